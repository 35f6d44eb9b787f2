"""rfwalk power: the RSS of a recording."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfwalk.tools.options import Json, Set, command
from rfwalk.tools.output import print_json, print_table, warn

if TYPE_CHECKING:
    from rfwalk.acquisition.power import RecordingPower


class Method(StrEnum):
    BINS = "bins"
    CORRELATION = "correlation"


@command("power", panel="Signals", example="rfwalk power walk.sigmf-meta --set pn_order=9")
def power(
    recording: Annotated[Path, typer.Argument(metavar="REC", help="A SigMF recording.")],
    method: Annotated[
        Method | None, typer.Option(help="bins, the default, or correlation, which hears under the noise.")
    ] = None,
    settings: Set = None,
    as_json: Json = False,
) -> None:
    """Measure the waveform's power over a whole recording.

    Where nothing is detected, `power_dbfs` holds the limit of detection.

    `--set` takes the waveform's `pn_order`, `taps`, `samples_per_chip` and `roll_off`, and the estimator's
    `fft_length`, `window`, `bins`, `false_alarm_rate` and `max_offset_ppm`.
    """
    from rfwalk.acquisition.power import recording_power
    from rfwalk.tools.signals import signal_settings

    chosen = [f"method={method}"] if method else []
    result = recording_power(recording, *signal_settings([*(settings or []), *chosen]))
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(result)
    else:
        print_table([], _facts(result), text_columns=2)


def _facts(result: "RecordingPower") -> list[tuple[str, str]]:
    seconds = result.samples / result.sample_rate_hz
    tuning = f", at {result.frequency_hz / 1e6:.9g} MHz" if result.frequency_hz else ""
    level = f"{result.power_dbfs:.2f} dBFS"
    facts = [
        ("Recording", f"{seconds:.4g} s of {result.sample_rate_hz / 1e3:,g} kS/s{tuning}"),
        (f"Power by {result.method}", level if result.detected else f"not detected; the limit is {level}"),
        ("Noise", f"{result.noise_dbfs:.2f} dBFS in {result.noise_band_hz / 1e3:,.1f} kHz"),
        ("Bin mean", f"{result.bin_mean_dbfs:.2f} dBFS"),
        ("Peak", f"{result.peak_dbfs:.2f} dBFS"),
    ]
    if result.detected:
        facts.append(("SNR", f"{result.snr_db:.1f} dB"))
    if result.carrier_offset_hz is not None:
        facts.append(("Carrier offset", f"{round(result.carrier_offset_hz):+,} Hz"))
    if result.rms_delay_spread_s is not None:
        facts.append(("RMS delay spread", f"{result.rms_delay_spread_s * 1e6:.3g} µs"))
    return facts
