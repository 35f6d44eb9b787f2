"""What `rfwalk transmit` says before, during and after sending."""

import math
import signal
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

from rfwalk.acquisition.radios import open_usrp_transmitter
from rfwalk.acquisition.waveform import half_band_hz
from rfwalk.campaigns.ends import at_frequency
from rfwalk.campaigns.plan import Plan
from rfwalk.hardware.radio import MAX_INPUT_DBM
from rfwalk.hardware.usrp.transmitter import MAX_OUTPUT_DBM, Burst
from rfwalk.tools.output import tell, warn

_PAD_MARGIN_DB = 5
_UNDERFLOW_WARNING_EVERY_S = 10


@dataclass(frozen=True, kw_only=True)
class Sent:
    """One frequency as the radio read it back. The powers are UHD's, where it has a calibration."""

    frequency_mhz: float
    radio_gain_db: float | None
    power_reference_dbm: float | None
    power_dbm: float | None


@dataclass(frozen=True, kw_only=True)
class Summary:
    transmitted: bool
    on_air_s: float
    underflows: int
    frequencies: list[Sent]
    dwell_s: float | None
    serial: str
    simulated: bool
    sample_rate_hz: float
    settings: Mapping[str, object]


def tell_what_will_be_sent(plan: Plan, seconds: float | None) -> None:
    end = plan.transmitter
    width_khz = 2 * half_band_hz(plan.waveform, plan.sample_rate_hz) / 1e3
    how_long = "until Ctrl-C" if seconds is None else f"for {seconds:g} s"
    tell(f'To transmit {how_long} from the TX/RX port of "{plan.radio.args}", {width_khz:g} kHz wide:')
    for index, frequency_mhz in enumerate(plan.frequencies_mhz):
        power = f"power not given (a B210 reaches {MAX_OUTPUT_DBM:+g} dBm)"
        if end.power_dbm is not None:
            known = "measured" if "power_dbm" in end.measured else "assumed"
            power = f"power {at_frequency(end.power_dbm, index):+g} dBm ({known}; the gain sets it)"
        tell(f"  {frequency_mhz:.10g} MHz, radio gain {end.radio_gain_db:g} dB, {power}")
    if plan.dwell_s is not None:
        tell(f"  in turn, {plan.dwell_s:g} s on each")
    tell("Transmitting there may need a licence. Hold one, or keep the signal in a cable.")
    strongest_dbm = max((MAX_OUTPUT_DBM, *(end.power_dbm or ())))
    pad_db = math.ceil(strongest_dbm - MAX_INPUT_DBM + _PAD_MARGIN_DB)
    warn(
        f"a cable to a receiver needs at least {pad_db} dB "
        f"of attenuation. More than {MAX_INPUT_DBM:g} dBm can damage it."
    )


@contextmanager
def _until_interrupted() -> Iterator[None]:
    """Ctrl-C is the usual way to stop, and SIGTERM does the same."""
    stops = signal.SIGINT, signal.SIGTERM
    before = [signal.signal(number, signal.default_int_handler) for number in stops]
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for number, handler in zip(stops, before, strict=True):
            signal.signal(number, handler)


def _announce(burst: Burst, *, simulated: bool) -> Sent:
    tuning = burst.tuning
    line = f"On the air: {tuning.frequency_hz / 1e6:.10g} MHz, radio gain {tuning.gain_db:g} dB"
    if burst.power_dbm is not None:
        line += (
            f", {burst.power_dbm:+.2f} dBm by UHD's power reference "
            f"({tuning.power_reference_dbm:+.2f} dBm at full scale)"
        )
    tell(f"{line}{' (simulated: the virtual B210)' if simulated else ''}.")
    return Sent(
        frequency_mhz=tuning.frequency_hz / 1e6,
        radio_gain_db=tuning.gain_db,
        power_reference_dbm=tuning.power_reference_dbm,
        power_dbm=burst.power_dbm,
    )


def run_transmitter(plan: Plan, seconds: float | None) -> Summary:
    sent: dict[float, Sent] = {}
    underflows_told, next_warning_s = 0, 0.0
    with (
        closing(open_usrp_transmitter(plan)) as transmitter,
        _until_interrupted(),
        closing(transmitter.transmit(seconds)) as events,
    ):
        for event in events:
            if isinstance(event, Burst):
                if event.tuning.frequency_hz not in sent:
                    sent[event.tuning.frequency_hz] = _announce(event, simulated=transmitter.info.simulated)
            elif event.underflows > underflows_told and event.on_air_s >= next_warning_s:
                underflows_told = event.underflows
                next_warning_s = event.on_air_s + _UNDERFLOW_WARNING_EVERY_S
                _warn_of_underflows(underflows_told)
    progress, info = transmitter.progress, transmitter.info
    if progress.underflows > underflows_told:
        _warn_of_underflows(progress.underflows)
    return Summary(
        transmitted=progress.on_air_s > 0,
        on_air_s=progress.on_air_s,
        underflows=progress.underflows,
        frequencies=list(sent.values()),
        dwell_s=plan.dwell_s,
        serial=info.serial,
        simulated=info.simulated,
        sample_rate_hz=info.sample_rate_hz,
        settings=info.settings,
    )


def _warn_of_underflows(count: int) -> None:
    warn(
        f"underflows so far: {count}. Each is a gap in the signal, and a reading across one is too low. "
        "Close other programs, or lower the sample rate."
    )
