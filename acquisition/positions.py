"""Opening the live position source that a plan names."""

from collections.abc import Callable, Iterable

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.hardware.position.gpsd import DEFAULT_PORT, GpsdSource
from rfwalk.hardware.position.gpsdo import GpsdoSource
from rfwalk.hardware.position.serial_nmea import SerialSource
from rfwalk.hardware.position.source import PositionSource


def open_position_source(
    plan: Plan, *, gps_sentences: Callable[[], Iterable[str]] | None = None
) -> PositionSource:
    """Start reading, and return at once. A GPS that is missing shows as the problem of `current()`."""
    position = plan.position
    if position.source == "serial" and position.port is not None:
        return SerialSource(position.port, baud=position.baud, max_fix_age_s=position.max_fix_age_s)
    if position.source == "gpsd":
        port = int(position.port or DEFAULT_PORT)
        if not 0 < port < 65536:
            raise InputError(f"position.port is {port}, but a TCP port is from 1 to 65535.")
        return GpsdSource(host=position.host, port=port, max_fix_age_s=position.max_fix_age_s)
    if position.source == "gpsdo":
        if gps_sentences is None:
            raise InputError('position.source = "gpsdo" needs an open USRP with a GPSDO fitted.')
        return GpsdoSource(gps_sentences, max_fix_age_s=position.max_fix_age_s)
    raise InputError(f'position.source = "{position.source}" is not live, as serial, gpsd and gpsdo are.')
