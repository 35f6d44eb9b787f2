"""Opening the USRP that a plan names."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.ends import at_frequency
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan, load_plan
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


def _check_can_transmit(plan: Plan) -> None:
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


def load_transmit_plan(path: str | Path, settings: Mapping[str, str]) -> Plan:
    """A plan that one USRP can send. Choosing one of its frequencies chooses its power, gain and loss."""
    chosen: dict[str, float] = {}
    with suppress(KeyError, ValueError):
        frequency_mhz = float(settings["frequencies_mhz"].strip("[]"))
        whole = load_plan(path, {key: value for key, value in settings.items() if key != "frequencies_mhz"})
        index = whole.frequencies_mhz.index(frequency_mhz)
        for section in "transmitter", "receiver":
            for key in "power_dbm", "gain_dbi", "loss_db":
                if values := getattr(getattr(whole, section), key, None):
                    chosen[f"{section}.{key}"] = at_frequency(values, index)
    plan = load_plan(path, {**settings, **chosen})
    _check_can_transmit(plan)
    return plan


def open_usrp_transmitter(plan: Plan) -> UsrpTransmitter:
    """The transmitter, ready and silent."""
    _check_can_transmit(plan)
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
