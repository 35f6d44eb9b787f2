"""Checks of the source of positions. Only what the plan names is opened."""

import time
from contextlib import closing

from serial.tools.list_ports import comports

from rfwalk.acquisition.positions import open_position_source
from rfwalk.hardware.errors import HardwareError, HardwareInputError
from rfwalk.hardware.usrp.receiver import UsrpReceiver
from rfwalk.tools.doctor.laptop import Finding, Laptop
from rfwalk.tools.output import tell

FIX_WAIT_S = 15.0
"""Long enough to try every baud rate."""
_CURES = {
    "serial": "Check position.port and that no other program has it open. On Linux, join the group dialout.",
    "gpsd": "Check that gpsd runs and has its GPS, with cgps.",
    "gpsdo": "Check the GPSDO's antenna and the radio's external power supply.",
}
_SKY = "A GPS needs a view of the sky, and some minutes after a cold start."


def check_serial_ports(laptop: Laptop) -> Finding:
    ports = [
        port.device + ("" if port.description == "n/a" else f" ({port.description})") for port in comports()
    ]
    return Finding("ok", f"{', '.join(sorted(ports))}.") if ports else Finding("skipped", "None was found.")


def check_gps(laptop: Laptop) -> Finding:
    position = laptop.plan.position
    if position.source in _CURES:
        return _check_live(laptop)
    path = {"route": position.route, "log": position.log}.get(position.source)
    if path is None:
        return Finding("skipped", "No GPS is named. To try one, give a plan or --set position.source=...")
    if not path.is_file():
        return Finding("failed", f"{path} is not a file.", f"Mend position.{position.source} in the plan.")
    return Finding("skipped", f"The positions come from {path}.")


def _check_live(laptop: Laptop) -> Finding:
    kind = laptop.plan.position.source
    gps_sentences = None
    if kind == "gpsdo":
        if not isinstance(radio := laptop.radio, UsrpReceiver):
            return Finding("skipped", "The GPSDO needs an open radio.")
        gps_sentences = radio.gps_sentences
        try:
            gps_sentences()
        except (HardwareError, HardwareInputError) as error:
            return Finding("failed", str(error), _CURES[kind])
    with closing(open_position_source(laptop.plan, gps_sentences=gps_sentences)) as source:
        tell(f"Waiting up to {FIX_WAIT_S:g} s for a GPS fix.")
        deadline_s = time.monotonic() + FIX_WAIT_S
        while (state := source.current()).fix is None and time.monotonic() < deadline_s:
            time.sleep(0.1)
        warnings = list(source.warnings)
    if state.fix is None:
        return Finding("failed", state.problem or "There is no fix.", f"{_CURES[kind]} {_SKY}")
    detail = f"{kind} gives {state.fix.latitude:.5f}, {state.fix.longitude:.5f} ({state.fix.quality})."
    return Finding("warning" if warnings else "ok", " ".join([detail, *warnings]))
