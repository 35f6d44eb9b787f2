"""rfwalk demodulate: the bits of a recording."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.options import Json, Set, command
from rfwalk.tools.output import print_json, print_table, tell, warn

if TYPE_CHECKING:
    from rfwalk.acquisition.demodulation.demodulator import Demodulated

_BITS = (".txt", ".bin")
_FIGURES = (".png", ".pdf", ".svg")


@command("demodulate", panel="Signals", example="rfwalk demodulate walk.sigmf-meta --out constellation.png")
def demodulate(
    recording: Annotated[Path, typer.Argument(metavar="REC", help="A SigMF recording.")],
    out: Annotated[
        Path | None, typer.Option(help="Write the constellation (.png, .pdf, .svg) or the bits (.txt, .bin).")
    ] = None,
    settings: Set = None,
    as_json: Json = False,
) -> None:
    """Recover the bits of a recording, and count their errors against the known sequence.

    `--set` takes the waveform's `pn_order`, `taps`, `samples_per_chip` and `roll_off`, and the search's
    `false_alarm_rate` and `max_offset_ppm`.
    """
    from rfwalk.acquisition.demodulation.recording import bit_file, demodulate_recording, says_simulated
    from rfwalk.tools.signals import signal_settings

    suffix = out.suffix.lower() if out else ""
    if out and suffix not in _BITS + _FIGURES:
        raise InputError(
            f"{out}: write the constellation as {', '.join(_FIGURES)}, or the bits as {', '.join(_BITS)}."
        )
    waveform, estimator = signal_settings(settings)
    with bit_file(out) if out and suffix in _BITS else nullcontext() as on_bits:
        result = demodulate_recording(recording, waveform, estimator, on_bits=on_bits)
    if out and suffix in _FIGURES:
        from rfwalk.tools.figures.signal import constellation_figure
        from rfwalk.tools.figures.style import save_figure

        save_figure(constellation_figure(result.constellation, simulated=says_simulated(recording)), out)
    if out:
        tell(f"Wrote {out}")
    if not result.locked:
        warn(
            "No lock. If this is our transmitter, check pn_order, taps, samples_per_chip and max_offset_ppm. "
            "A signal too weak for bits may still show in: rfwalk power REC --method correlation"
        )
    if as_json:
        print_json(_summary(result))
    else:
        print_table([], _facts(result), text_columns=2)


def _summary(result: "Demodulated") -> dict[str, object]:
    return {
        "locked": result.locked,
        "bits": result.bits,
        "bit_errors": result.bit_errors,
        "bit_error_rate": result.bit_errors / result.bits if result.locked else None,
        "evm_percent": result.evm_percent,
        "carrier_offset_hz": result.carrier_offset_hz,
    }


def _facts(result: "Demodulated") -> list[tuple[str, str]]:
    if not result.locked:
        return [("Locked", "no")]
    rate = f" (a rate of {result.bit_errors / result.bits:.2g})" if result.bit_errors else ""
    return [
        ("Locked", "yes"),
        ("Bits", f"{result.bits:,}"),
        ("Bit errors", f"{result.bit_errors:,}{rate}"),
        ("EVM", f"{result.evm_percent:.1f} %"),
        ("Carrier offset", f"{round(result.carrier_offset_hz or 0):+,} Hz"),
    ]
