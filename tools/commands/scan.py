"""`rfwalk scan`: which television channels are quiet."""

import csv
from contextlib import closing
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import decode_text, is_hdf5, read_bytes, writing
from rfwalk.tools.options import Json, Set, command, settings_from
from rfwalk.tools.output import print_json, print_table, progress, tell, warn

if TYPE_CHECKING:
    from rfwalk.acquisition.scan.rasters import ScanOptions
    from rfwalk.acquisition.scan.scan import Scan

_OUTPUTS = (".png", ".pdf", ".svg", ".csv", ".json")
_MAX_SAVED_MB = 200


@command("scan", panel="Measure", example="rfwalk scan plan.toml --set raster=eu --out scan.png")
def scan(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="PLAN-or-SWEEP", help="A plan, a CSV from rtl_power or hackrf_sweep, or a saved scan."
        ),
    ],
    out: Annotated[
        list[Path] | None,
        typer.Option(help="A plot (.png, .pdf, .svg), the channels (.csv) or the scan (.json). Repeats."),
    ] = None,
    campaign: Annotated[Path | None, typer.Option(help="Keep the scan in this campaign.")] = None,
    settings: Set = None,
    as_json: Json = False,
) -> None:
    """Find the television channels in which nothing is heard. That is no permission to transmit.

    Set `raster` (eu or us), `first_channel`, `last_channel`, `occupied_db` and `vacant_db`;
    with a radio also `passes`, `listen_s` and any key of the plan.
    """
    from rfwalk.acquisition.scan.scan import ATTACHMENT

    for path in out or []:
        if path.suffix.lower() not in _OUTPUTS:
            raise InputError(f"{path}: a scan is written as {', '.join(_OUTPUTS)}.")
        if path.resolve() == source.resolve():
            raise InputError(f"{path} is the input. Choose another name for --out.")
    if campaign is not None and not is_hdf5(campaign):
        raise InputError(
            f"{campaign} is not a campaign. For one that is not begun yet, save the scan with "
            "--out scan.json, and give that to: rfwalk measure --scan scan.json"
        )
    result = _scan(source, settings_from(settings))
    for warning in result.warnings:
        warn(warning)
    for path in out or []:
        _write(result, path)
    if campaign is not None:
        from rfwalk.campaigns.store import attach

        attach(campaign, ATTACHMENT, result.to_bytes())
        tell(f"The scan is kept in {campaign}.")
    if as_json:
        print_json(result.summary())
    else:
        _print(result)


def _scan(source: Path, settings: dict[str, str]) -> "Scan":
    from rfwalk.acquisition.scan.rasters import ScanOptions
    from rfwalk.acquisition.scan.run import scan_file
    from rfwalk.acquisition.scan.scan import Scan
    from rfwalk.campaigns.plan import Plan
    from rfwalk.campaigns.settings import checked

    kind = _kind(source)
    if kind == "saved":
        if settings:
            raise InputError(f"{source} is a saved scan, which is shown as it was judged. Leave out --set.")
        return Scan.from_bytes(read_bytes(source, limit_mb=_MAX_SAVED_MB), place=str(source))
    of_plan = {key for key in settings if kind == "plan" and ("." in key or key in Plan.model_fields)}
    for_plan = {key: value for key, value in settings.items() if key in of_plan}
    options = checked(ScanOptions, {key: settings[key] for key in settings.keys() - for_plan}, place="--set")
    if kind == "sweep" and (for_radio := sorted(settings.keys() & {"passes", "listen_s"})):
        raise InputError(f"--set {for_radio[0]} works only with a radio, and {source} is a sweep file.")
    if "raster" not in settings:
        tell("Channels are 8 MHz wide (raster=eu). For 6 MHz channels, add --set raster=us.")
    return _sweep(source, options, for_plan) if kind == "plan" else scan_file(source, options)


def _kind(source: Path) -> str:
    if is_hdf5(source):
        raise InputError(f"{source} is a campaign. Give a plan or a sweep file, and name it with --campaign.")
    start = ""
    if source.is_file():
        with source.open("rb") as file:
            start = decode_text(file.read(4096)).lstrip()
    if start.startswith("{"):
        return "saved"
    return "plan" if source.suffix.lower() == ".toml" or "frequencies_mhz" in start else "sweep"


def _sweep(source: Path, options: "ScanOptions", settings: dict[str, str]) -> "Scan":
    from rfwalk.acquisition.receivers import open_receiver
    from rfwalk.acquisition.scan.run import GAIN_DB, scan_radio, scanning_plan
    from rfwalk.campaigns.plan import load_plan, with_settings

    plan = with_settings(scanning_plan(load_plan(source)), settings)
    if plan.radio.device == "recording":
        raise InputError(f"{source}: a recording cannot be swept. Scan with a radio, or give a sweep file.")
    gain_db = GAIN_DB if plan.radio.gain_db == "auto" else plan.radio.gain_db
    with closing(open_receiver(plan)) as receiver, progress("Per cent swept", 100) as show:
        return scan_radio(receiver, options, gain_db=gain_db, on_progress=lambda share: show(100 * share))


def _write(result: "Scan", path: Path) -> None:
    from rfwalk.acquisition.scan.channels import Channel

    if path.suffix.lower() == ".json":
        with writing(path) as scratch:
            scratch.write_bytes(result.to_bytes())
    elif path.suffix.lower() == ".csv":
        mark = {"simulated": "true"} if result.simulated else {}
        with writing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, [*(field.name for field in fields(Channel)), *mark])
            writer.writeheader()
            writer.writerows(asdict(channel) | mark for channel in result.channels)
    else:
        from rfwalk.tools.figures.scan import scan_figure
        from rfwalk.tools.figures.style import save_figure

        save_figure(scan_figure(result), path)
    tell(f"Wrote {path}")


def _print(result: "Scan") -> None:
    from rfwalk.acquisition.scan.scan import NOTICE

    print(f"{'Simulated data: ' if result.simulated else ''}{result.source}, {result.started}")
    rows = [
        (
            str(one.channel),
            f"{one.low_mhz:g}–{one.high_mhz:g}",
            one.state,
            one.reason,
            "" if one.over_floor_db is None else f"{one.over_floor_db:+z.1f}",
        )
        for one in result.channels
    ]
    if rows:
        print_table(("Channel", "MHz", "State", "Why", "Over floor (dB)"), rows, text_columns=4)
    for note in dict.fromkeys(one.note for one in result.channels if one.note):
        first, *others = (one.channel for one in result.channels if one.note == note)
        print(f"Channels {first} to {others[-1]} are {note}." if others else f"Channel {first} is {note}.")
    print(f"Vacant: {', '.join(map(str, result.numbers('vacant'))) or 'none'}.\n{NOTICE}")
