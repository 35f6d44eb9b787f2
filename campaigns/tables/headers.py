"""What a header says: which fixed column it may be, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from rfwalk.campaigns.columns import FIXED, WALLS
from rfwalk.campaigns.tables.units import Unit, unit_named, unit_of_column

PATH_GAIN = "path_gain_db"
"""Read as the loss with its sign turned."""
GROUND_DISTANCE = "ground_distance_m"
ANY_WALL = WALLS + "wall"
"""Walls of no named material."""
MAX_HEADER_CHARS = 200

_TX = "(?:tx|transmit|transmitter|transmitted|bs|basestation|gateway|gw|site)"
_RX = "(?:rx|receiver|ue|ms|mobile)"
_STATISTIC = "(?:measured|meas|mean|avg|average|median|observed|total)?"
_DISTANCE = "(?:distance|dist|d|range|separation|distancia|distanz|entfernung|abstand|distanza)"
_LATITUDE = "(?:lat|latitude|latitud)"
_LONGITUDE = "(?:lon|long|lng|longitude|longitud)"
_HEIGHT = "(?:(?:antenna|ant)?height|h)"
_ELEVATION = "(?:ground|terrain)?(?:elevation|elev)"
_GAIN = "(?:antenna|ant)?gain"
_CABLE = "(?:cable|feeder)?loss"


def _of(end: str, quantity: str) -> str:
    return f"{end}{quantity}|{quantity}{end}"


def _level(names: str) -> str:
    return rf"{_STATISTIC}(?:{names}){_STATISTIC}\d?"


# Each pattern matches a whole header, without its unit, case, spaces and punctuation.
_PATTERNS = {
    "point": "point(?:id|no|number)?",
    "time": "(?:gps|utc)?(?:time|timestamp|datetime)",
    "frequency_mhz": "(?:carrier|cent(?:er|re))?(?:frequency|freq|frecuencia|frequenz|frequence)|fc",
    "distance_m": rf"(?:3d|txrx|tr|link|direct|slant|los|radial)?{_DISTANCE}"
    rf"(?:3d|(?:to|from){_TX}|(?:between)?{_TX}(?:and|to)?{_RX}|\d)?",
    GROUND_DISTANCE: f"(?:2d|ground|horizontal){_DISTANCE}|{_DISTANCE}2d",
    "latitude": f"(?:gps)?{_LATITUDE}|{_of(_RX, _LATITUDE)}",
    "longitude": f"(?:gps)?{_LONGITUDE}|{_of(_RX, _LONGITUDE)}",
    "altitude_m": f"(?:gps|{_RX})?(?:altitude|alt)",
    "x_m": f"{_RX}?(?:pos|position)?x(?:pos|coord|coordinate)?|x{_RX}",
    "y_m": f"{_RX}?(?:pos|position)?y(?:pos|coord|coordinate)?|y{_RX}",
    "floor": f"{_RX}?(?:floor|storey)",
    "tx_latitude": f"{_of(_TX, _LATITUDE)}|t{_LATITUDE}",
    "tx_longitude": f"{_of(_TX, _LONGITUDE)}|t{_LONGITUDE}",
    "tx_x_m": _of(_TX, "x"),
    "tx_y_m": _of(_TX, "y"),
    "tx_floor": _of(_TX, "floor"),
    "tx_height_m": _of(_TX, _HEIGHT),
    "rx_height_m": _of(_RX, _HEIGHT),
    "tx_elevation_m": _of(_TX, _ELEVATION),
    "rx_elevation_m": f"{_ELEVATION}|{_of(_RX, _ELEVATION)}",
    "tx_power_dbm": _of(_TX, "(?:power|pwr|p)"),
    "tx_gain_dbi": _of(_TX, _GAIN) + "|gtx?",
    "rx_gain_dbi": _of(_RX, _GAIN) + "|grx?",
    "tx_loss_db": _of(_TX, _CABLE),
    "rx_loss_db": _of(_RX, _CABLE),
    "radio_gain_db": "radiogain",
    "rss_dbm": _level(
        "rssi?(?:level)?|rsrp|rsl|prx?|rxp|rxlev|(?:rx|received?)?(?:signal)?(?:power|pwr|strength)"
        "(?:indicator)?|(?:rx|received?)?signal(?:level)?|(?:rx|received?)level"
        "|(?:empfangs)?(?:pegel|leistung)|(?:potencia|puissance)(?:recibida|recebida|recue)?"
    ),
    "path_loss_db": _level(
        "pl|(?:path|propagation|(?:basic)?transmission)?loss|attenuation"
        "|(?:pfad|funkfeld)?(?:verlust|dampfung)|perdidas?(?:detrayecto)?|affaiblissement"
    ),
    PATH_GAIN: _level("(?:path|channel)gain"),
    "detected": "detected",
    "floors": "(?:num|n|numberof|noof)?floors|numfloor",
}
# Too short to trust without a unit: "hr" may be an hour, and "level" a storey.
_ONLY_WITH_UNIT = {
    "frequency_mhz": "f|band",
    "distance_m": "r",
    "tx_height_m": "ht|hb",
    "rx_height_m": "hr|hm",
    "tx_power_dbm": "pt",
    "path_loss_db": "l[pb]?",
    "rss_dbm": "level|p|rx|",
}
# Parts of a header that are too loose to take, but worth pointing out. The first that is found counts.
_HINTS = {
    "tx_power_dbm": "^ei?rp|^pt$",
    "rx_loss_db": "(?:cable|feeder|system)loss",
    "rx_gain_dbi": "^(?:antenna|ant)gain",
    "tx_height_m": f"^h[tb]$|^{_TX}.*height",
    "rx_height_m": f"^h[rm]$|^{_RX}.*height",
    "tx_elevation_m": f"^(?:t(?:ant.*)?|{_TX}.*)elev(?:ation)?$",
    "frequency_mhz": "^f$|^freq",
    "distance_m": "dist|^r$",
    "path_loss_db": "loss|^pl",
    "rss_dbm": "rss|rsrp|power|level|signal",
    WALLS + "door": "^doors$",
    WALLS + "window": "^windows$",
}
_ANY_WALL = re.compile(r"(?:(?:n|no\.?|#|nr|num|number|total|all)[ _]?(?:of[ _])?)?walls|wall[ _]?count")
_WALL_COUNT = re.compile(r"num(?:ber)?(?:[ _]of)?[ _](.+?)(?:[ _]walls?)?|walls[._](.+)|(.+)[ _]walls")
_NOT_MATERIALS = re.compile(r"(?:samples?|readings?|packets?|points?|sats?|satellites?|measurements?)")


@dataclass(frozen=True)
class Meaning:
    column: str | None
    unit: Unit | None
    exact: bool = False
    """The header is the fixed name itself."""


def squeezed(header: str) -> str:
    """The header without what two spellings of it differ in."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", header).casefold())


def _split_unit(header: str) -> tuple[str, Unit | None]:
    for bracket in re.finditer(r"[(\[{]\s*(?:in )?([^()\[\]{}]*)[)\]}]", header):
        if unit := unit_named(bracket[1]):
            return header[: bracket.start()] + header[bracket.end() :], unit
    for pattern in (
        r"(.*?)(?:[ _]in)?[\s_/,.-]+([^\s_/,.-]+(?:/m)?)\.?",
        r"(?i)(.*?)(dbm|dbfs|dbi|db|[kmg]hz|km)",
        r"(.*[a-z])(M|Ft|Hz|Meters|Metres)",
    ):
        if (found := re.fullmatch(pattern, header)) and (unit := unit_named(found[2])):
            return found[1], unit
    return header, None


def _letters(stem: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", stem).casefold()))


def hinted_column(header: str) -> str | None:
    """The column that a header which is not recognised may yet be."""
    letters = _letters(_split_unit(header[:MAX_HEADER_CHARS])[0])
    return next((column for column, pattern in _HINTS.items() if re.search(pattern, letters)), None)


def _column_named(stem: str, unit: Unit | None) -> str | None:
    letters = _letters(stem)
    for column, pattern in [*_PATTERNS.items(), *(_ONLY_WITH_UNIT.items() if unit else ())]:
        if re.fullmatch(pattern, letters):
            if column == "rss_dbm" and unit and unit.base in ("dB", "dBFS") and letters:
                return "rss_dbfs"
            if column == "time" or unit is None or fits(unit, column):
                return column
    return None


def holds_small_numbers(header: str) -> bool:
    """Decibels and degrees never run to thousands."""
    meaning = meaning_of(header)
    unit = meaning.unit or unit_of_column(meaning.column or "")
    return unit is not None and unit.name.startswith(("dB", "degrees"))


def fits(unit: Unit, column: str) -> bool:
    """Whether a column can be given in this unit."""
    own = unit_of_column(column)
    return own is not None and (unit.base == own.base or (unit.name == "dB" and own.name in ("dBm", "dBFS")))


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning:
    if len(header) > MAX_HEADER_CHARS:
        return Meaning(None, None)
    # A header that the file repeats is told apart by " #" and its column's number.
    header = re.sub(r" #\d+$", "", unicodedata.normalize("NFKC", header).strip())
    lower = header.casefold()
    if lower in FIXED:
        return Meaning(lower, unit_of_column(lower), exact=True)
    if lower.startswith(WALLS) and lower != WALLS:
        return Meaning(WALLS + header[len(WALLS) :], None, exact=True)
    stem, unit = _split_unit(header)
    column = _column_named(stem, unit)
    if _ANY_WALL.fullmatch(lower):
        column = ANY_WALL
    elif column is None and unit is None and (walls := _WALL_COUNT.fullmatch(lower)):
        material = re.sub(r"\s+", "_", walls[1] or walls[2] or walls[3])
        # light_walls and heavy_walls are inputs of the COST-231 multi-wall model.
        if not _NOT_MATERIALS.fullmatch(material) and lower not in ("light_walls", "heavy_walls"):
            column = WALLS + material
    return Meaning(column, unit)
