"""Opening the USRP that a plan names."""

from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.hardware.usrp.receiver import UsrpReceiver
from rfwalk.hardware.usrp.transmitter import UsrpTransmitter


def open_usrp(plan: Plan) -> UsrpReceiver:
    radio = plan.radio
    return UsrpReceiver(
        args=radio.args,
        sample_rate_hz=plan.sample_rate_hz,
        port=radio.port,
        clock_source=radio.clock_source,
        lo_offset_hz=radio.lo_offset_hz,
        settling_s=radio.settling_s,
    )


def check_can_transmit(plan: Plan) -> None:
    """Refuse a plan that one USRP cannot send, without touching the radio."""
    if plan.radio.device != "usrp":
        raise InputError(
            f'radio.device is "{plan.radio.device}", which needs no transmitter: rfwalk measure runs by '
            'itself. To send with a radio, set radio.device = "usrp".'
        )
    if len(plan.frequencies_mhz) > 1 and plan.dwell_s is None:
        raise InputError(
            "transmitter.cycles is false, so each frequency has a transmitter of its own. Choose the one "
            f"that this radio sends, as in --set frequencies_mhz={plan.frequencies_mhz[0]:g}"
        )


def open_usrp_transmitter(plan: Plan) -> UsrpTransmitter:
    """The transmitter, ready and silent."""
    check_can_transmit(plan)
    return UsrpTransmitter(
        args=plan.radio.args,
        sample_rate_hz=plan.sample_rate_hz,
        period=transmit_period(plan.waveform),
        frequencies_hz=[frequency_mhz * 1e6 for frequency_mhz in plan.frequencies_mhz],
        gain_db=plan.transmitter.radio_gain_db,
        dwell_s=plan.dwell_s,
        clock_source=plan.radio.clock_source,
        receiver_lo_offset_hz=plan.radio.lo_offset_hz,
    )
