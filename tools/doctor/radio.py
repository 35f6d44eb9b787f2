"""Checks of UHD and the USRP."""

import sys

from rfwalk.hardware.errors import HardwareError, HardwareInputError
from rfwalk.hardware.radio import capture
from rfwalk.hardware.usrp.arguments import is_virtual
from rfwalk.hardware.usrp.process import INSTALL_UHD, UhdMissingError
from rfwalk.hardware.usrp.receiver import UsrpReceiver
from rfwalk.tools.doctor.laptop import Finding, Laptop

_TRIAL_S = 0.25
_USB_2_RATE_HZ = 8e6
_NO_USRP = Finding("skipped", "The plan uses no USRP.")
_NO_UHD = Finding("skipped", "This needs UHD.")
_ACCESS = {
    "linux": "Install the udev rules (sudo apt install uhd-host), then replug the radio.",
    "win32": "Install Ettus's WinUSB driver, then replug the radio.",
}


def check_uhd(laptop: Laptop) -> Finding:
    if laptop.plan.radio.device != "usrp":
        return _NO_USRP
    if isinstance(uhd := laptop.uhd, UhdMissingError):
        return Finding("failed", uhd.cause, INSTALL_UHD)
    version = uhd["uhd_version"] or "of unknown version"
    return Finding("ok", f"UHD {version}, run by {uhd['uhd_python']} with NumPy {uhd['uhd_numpy_version']}.")


def check_images(laptop: Laptop) -> Finding:
    if laptop.plan.radio.device != "usrp":
        return _NO_USRP
    if isinstance(uhd := laptop.uhd, UhdMissingError):
        return _NO_UHD
    missing = [name for name, path in uhd["images"].items() if path is None]
    if not missing:
        return Finding("ok", f"{' and '.join(uhd['images'].values())}.")
    return Finding(
        "warning" if isinstance(laptop.radio, UsrpReceiver) else "failed",
        f"UHD cannot find {' or '.join(missing)}. A B210 loads its firmware and FPGA image at each power-up.",
        "While online, run: sudo uhd_images_downloader -t b2xx (or set UHD_IMAGES_DIR to their folder).",
    )


def check_device(laptop: Laptop) -> Finding:
    plan = laptop.plan
    if plan.radio.device != "usrp":
        return _NO_USRP
    if isinstance(laptop.uhd, UhdMissingError):
        return _NO_UHD
    try:
        if not isinstance(radio := laptop.radio, UsrpReceiver):
            raise radio
        for frequency_mhz in plan.frequencies_mhz:
            tuning = radio.tune(frequency_hz=frequency_mhz * 1e6, gain_db=0)
        capture(radio, round(_TRIAL_S * radio.info.sample_rate_hz))
    except (HardwareError, HardwareInputError) as error:
        return _failed(str(error), plan.radio.args)
    info = radio.info
    return Finding(
        "ok",
        f"{info.settings['product']}{' (simulated)' if info.simulated else ''}, serial {info.serial}, "
        f"receives at {info.sample_rate_hz / 1e3:g} kS/s on {info.port}. "
        f"UHD has {'no' if tuning.power_reference_dbm is None else 'a'} power reference for it.",
    )


def _failed(message: str, args: str) -> Finding:
    """The driver's messages end in their cure, which is often to come here."""
    first, *uhd_said = message.splitlines()
    cause, _, cure = first.removesuffix(", then run: rfwalk doctor").rpartition(". ")
    cure = cure.rstrip(".") + "."
    if cause.startswith("No USRP answered") and not is_virtual(args):
        cure = f"{cure} {_ACCESS.get(sys.platform, '')}".strip()
    return Finding("failed", " ".join([f"{cause}." if cause else cure, *uhd_said]), cure)


def check_usb(laptop: Laptop) -> Finding:
    if laptop.plan.radio.device != "usrp":
        return _NO_USRP
    if isinstance(laptop.uhd, UhdMissingError) or not isinstance(radio := laptop.radio, UsrpReceiver):
        return Finding("skipped", "This needs an open radio.")
    version = radio.info.settings["usb_version"]
    if version is None:
        return Finding(
            "warning", "These bindings do not tell the USB speed.", "See what uhd_usrp_probe prints."
        )
    if version == 3:
        return Finding("ok", "USB 3.")
    return Finding(
        "failed" if radio.info.sample_rate_hz > _USB_2_RATE_HZ else "warning",
        f"USB 2, which carries about {_USB_2_RATE_HZ / 1e6:g} MS/s and too little power for a B210.",
        "Use a USB 3 port and cable; failing that, the external power supply and a low rate.",
    )
