"""Opening a radio, which is the same for receiving and transmitting."""

import logging
import math
from collections.abc import Sequence
from typing import Any

from rfwalk.hardware.errors import HardwareError
from rfwalk.hardware.radio import RadioInfo
from rfwalk.hardware.usrp.arguments import is_virtual
from rfwalk.hardware.usrp.process import OPEN_TIMEOUT_S, Worker, start_worker

log = logging.getLogger(__name__)


def open_radio(
    action: str, *, args: str, sample_rate_hz: float, descriptors: Sequence[int] = (), **arguments: Any
) -> tuple[Worker, RadioInfo]:
    """Start a child and have it open the radio. After a failure no child is left."""
    worker = start_worker(descriptors)
    try:
        opened = worker.request(
            action, timeout_s=OPEN_TIMEOUT_S, args=args, sample_rate_hz=sample_rate_hz, **arguments
        )
    except BaseException as error:
        worker.close()
        if type(error) is HardwareError and (said := worker.uhd_warnings()):
            raise HardwareError("\n".join([str(error), *(f"UHD: {line}" for line in said[-3:])])) from error
        raise
    versions = {key: worker.installation[key] for key in ("uhd_version", "uhd_python", "uhd_numpy_version")}
    info = RadioInfo(
        device="usrp",
        serial=opened["serial"],
        port=opened["port"],
        sample_rate_hz=opened["sample_rate_hz"],
        gain_range_db=tuple(opened["gain_range_db"]),
        simulated=is_virtual(args),
        settings={**opened["settings"], **versions},
    )
    if not math.isclose(info.sample_rate_hz, sample_rate_hz, rel_tol=1e-6):
        log.warning(
            f"Warning: the radio samples at {info.sample_rate_hz:,.1f} S/s, not {sample_rate_hz:,.1f}, "
            "and the other radio must do the same. Leave master_clock_rate out of radio.args."
        )
    if info.settings["lo_in_band"]:
        log.warning(
            "Warning: the LO lies inside the sampled band, so its spike may be taken for signal. "
            "Leave radio.lo_offset_hz out, and keep radio.sample_rate_hz at or under 15.36e6."
        )
    return worker, info
