"""Loading the `uhd` bindings, and finding out what is installed with them."""

from __future__ import annotations

import ctypes
import io
import sys
from contextlib import redirect_stderr, suppress
from typing import Any

from rfwalk.hardware.errors import HardwareError

_IMAGES = ("usrp_b200_fw.hex", "usrp_b210_fpga.bin")


def load_bindings() -> dict[str, Any]:
    complaints = io.StringIO()
    try:
        with redirect_stderr(complaints):
            import numpy as np
            import uhd

            uhd.usrp.MultiUSRP  # noqa: B018 (any folder named uhd imports)
    except Exception as error:
        raise HardwareError(" ".join(str(error).split())[:200]) from error
    # Bindings built for NumPy 1 go on to open and tune under NumPy 2, and crash only in recv().
    if "NumPy 1.x" in complaints.getvalue() or "_ARRAY_API" in complaints.getvalue():
        raise HardwareError(
            f"its bindings were built for NumPy 1, and would crash with NumPy {np.__version__}"
        )
    return {
        "uhd_version": _version(uhd),
        "uhd_python": sys.executable,
        "uhd_numpy_version": np.__version__,
        "images": {name: _image_path(uhd, name) for name in _IMAGES},
    }


def _version(uhd: Any) -> str | None:
    if hasattr(uhd, "get_version_string"):
        return str(uhd.get_version_string())
    with suppress(OSError, AttributeError):  # Older bindings leave it to the C API.
        text = ctypes.create_string_buffer(128)
        ctypes.CDLL(uhd.libpyuhd.__file__).uhd_get_version_string(text, ctypes.c_size_t(len(text) - 1))
        return text.value.decode()
    return None


def _image_path(uhd: Any, name: str) -> str | None:
    try:
        return str(uhd.find_image_path(name, ""))
    except (RuntimeError, AttributeError):
        return None
