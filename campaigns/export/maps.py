"""GeoJSON and KML. Points indoors go into GeoJSON in metres, as their floor plan does."""

import json
import re
from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd

from rfwalk.campaigns.derive import numbers
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.export.values import Cell, rows_of, text_of

# From weak to strong, as KML's alpha, blue, green, red. They stay in order in grey and for colour-blind eyes.
_COLOURS = ("ff540144", "ff8b523b", "ff8c9121", "ff62c95e", "ff25e7fd")
_NOT_DETECTED_COLOUR = "ff999999"
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


IN_PLAN_METRES = "The coordinates are x_m and y_m, as in a floor plan, and not longitude and latitude."


def _has_both(frame: pd.DataFrame, first: str, second: str) -> bool:
    return not np.isnan(numbers(frame, first) + numbers(frame, second)).all()


def is_in_plan_metres(frame: pd.DataFrame) -> bool:
    return _has_both(frame, "x_m", "y_m") and not _has_both(frame, "latitude", "longitude")


def _check_placed(frame: pd.DataFrame) -> None:
    if not _has_both(frame, "latitude", "longitude"):
        cure = "GeoJSON, which takes x_m and y_m, or " * is_in_plan_metres(frame)
        raise InputError(
            "No point has a latitude and longitude, so there is nothing to put on a map of the earth. "
            f"Write {cure}CSV, XLSX or MAT."
        )


def position_of(row: dict[str, Cell]) -> list[float] | None:
    """Longitude, from -180 to 180, and latitude."""
    longitude, latitude = row.get("longitude"), row.get("latitude")
    if not (isinstance(longitude, float | int) and isinstance(latitude, float | int)):
        return None
    return [longitude - 360 if longitude > 180 else longitude, latitude]


def save_geojson(frame: pd.DataFrame, path: Path) -> None:
    if not (indoors := is_in_plan_metres(frame)):
        _check_placed(frame)
    about = f'"description": "{IN_PLAN_METRES}", ' * indoors
    with path.open("w", encoding="utf-8", errors="replace") as stream:
        stream.write(f'{{"type": "FeatureCollection", {about}"features": [')
        for number, row in enumerate(rows_of(frame)):
            position: list[Cell] | list[float] | None = position_of(row)
            if indoors and None not in (row["x_m"], row["y_m"]):
                position = [row["x_m"], row["y_m"]]
            geometry = position and {"type": "Point", "coordinates": position}
            feature = {"type": "Feature", "geometry": geometry, "properties": row}
            stream.write(("," if number else "") + "\n" + json.dumps(feature, ensure_ascii=False))
        stream.write("\n]}\n")


def _xml(text: str) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", text))


def _balloon(row: dict[str, Cell]) -> str:
    """A viewer's own table of the data would be drawn as HTML, so the text gets one that is escaped twice."""
    lines = [_xml(f"{name}: {text_of(cell)}") for name, cell in row.items() if cell is not None]
    return escape("<br/>".join(lines))


def _strength_steps(frame: pd.DataFrame) -> list[int]:
    """Each point's colour, in equal steps of dB from the weakest to the strongest."""
    level_db = np.zeros(len(frame))
    for column, sign in ("rss_dbfs", 1), ("rss_dbm", 1), ("path_loss_db", -1), ("predicted_db", -1):
        if np.isfinite(values := sign * numbers(frame, column)).any():
            values -= numbers(frame, "radio_gain_db", 0) if column == "rss_dbfs" else 0
            level_db = np.where(np.isfinite(values), values, np.nanmin(values))
    edges = np.linspace(level_db.min(), level_db.max(), len(_COLOURS) + 1)[1:-1]
    return list(np.digitize(level_db, edges).tolist())


def _placemarks(frame: pd.DataFrame) -> Iterator[str]:
    for row, step in zip(rows_of(frame), _strength_steps(frame), strict=True):
        data = "".join(
            f'<Data name="{_xml(name)}"><value>{_xml(text_of(cell))}</value></Data>'
            for name, cell in row.items()
            if cell is not None
        )
        position = position_of(row)
        point = f"<Point><coordinates>{position[0]},{position[1]}</coordinates></Point>" if position else ""
        style = "lost" if row.get("detected") is False else f"level{step}"
        yield (
            f"<Placemark><name>{_xml(text_of(row.get('point')))}</name><description>{_balloon(row)}</description>"
            f"<styleUrl>#{style}</styleUrl><ExtendedData>{data}</ExtendedData>{point}</Placemark>\n"
        )


def save_kml(frame: pd.DataFrame, path: Path) -> None:
    _check_placed(frame)
    styles = {f"level{step}": colour for step, colour in enumerate(_COLOURS)} | {"lost": _NOT_DETECTED_COLOUR}
    with path.open("w", encoding="utf-8") as stream:
        stream.write('<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n')
        stream.write("<Document>\n")
        for name, colour in styles.items():
            stream.write(
                f'<Style id="{name}"><IconStyle><color>{colour}</color><scale>0.6</scale></IconStyle>'
                "<LabelStyle><scale>0</scale></LabelStyle>"
                "<BalloonStyle><text>$[description]</text></BalloonStyle></Style>\n"
            )
        stream.writelines(_placemarks(frame))
        stream.write("</Document>\n</kml>\n")
