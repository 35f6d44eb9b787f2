"""`rfwalk track`: the fixes in a GPS log."""

import csv
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import writing
from rfwalk.hardware.position.fix import Fix
from rfwalk.tools.options import Column, Json, command, split_pairs
from rfwalk.tools.output import print_json, tell, warn

_OUTPUTS = (".csv", ".geojson", ".gpx")
_COLUMNS = ("time", "latitude", "longitude", "altitude_m", "quality", "satellites", "hdop")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@command("track", panel="Data", example="rfwalk track walk.nmea --out walk.csv")
def track(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="NMEA, GPX, or a drone's or phone's table.")],
    out: Annotated[Path | None, typer.Option(help="Write .csv, .geojson or .gpx, not CSV to print.")] = None,
    column: Column = None,
    as_json: Json = False,
) -> None:
    """List the fixes in a GPS log, one row an epoch."""
    from rfwalk.acquisition.track import read_track

    if out is not None and out.suffix.lower() not in _OUTPUTS:
        raise InputError(f"{out}: a track is written as {', '.join(_OUTPUTS)}.")
    if out is not None and out.resolve() == log.resolve():
        raise InputError(f"{out} is the log itself. Choose another name for --out.")
    result = read_track(log, columns=dict(split_pairs("--column", column)))
    for warning in result.warnings:
        warn(warning)
    if out is not None:
        write = {".csv": _write_csv, ".geojson": _write_geojson, ".gpx": _write_gpx}[out.suffix.lower()]
        with writing(out) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
            write(result.fixes, file)
        tell(f"Wrote {len(result.fixes):,} fixes to {out}")
    if as_json:
        print_json({"fixes": [_row(fix) for fix in result.fixes], "warnings": result.warnings})
    elif out is None:
        _write_csv(result.fixes, sys.stdout)


def _moment(time_s: float) -> datetime:
    return _EPOCH + timedelta(milliseconds=round(time_s * 1000))


def _time(fix: Fix) -> str | None:
    """ISO 8601: the time of day alone where the log has no date."""
    if fix.time_s is not None:
        return _moment(fix.time_s).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    if fix.time_of_day_s is not None:
        return _moment(fix.time_of_day_s).time().isoformat(timespec="milliseconds")
    return None


def _row(fix: Fix) -> dict[str, Any]:
    return {"time": _time(fix), **{name: getattr(fix, name) for name in _COLUMNS[1:]}}


def _write_csv(fixes: tuple[Fix, ...], file: TextIO) -> None:
    writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(map(_row, fixes))


def _write_geojson(fixes: tuple[Fix, ...], file: TextIO) -> None:
    import json

    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [fix.longitude, fix.latitude]},
            "properties": _row(fix),
        }
        for fix in fixes
    ]
    json.dump({"type": "FeatureCollection", "features": features}, file)


def _write_gpx(fixes: tuple[Fix, ...], file: TextIO) -> None:
    from gpxpy.gpx import GPX, GPXTrack, GPXTrackPoint, GPXTrackSegment

    points = [
        GPXTrackPoint(
            fix.latitude, fix.longitude, fix.altitude_m, None if fix.time_s is None else _moment(fix.time_s)
        )
        for fix in fixes
    ]
    gpx, path = GPX(), GPXTrack()
    gpx.creator = "rfwalk"
    path.segments.append(GPXTrackSegment(points))
    gpx.tracks.append(path)
    file.write(gpx.to_xml())
