"""The Pythons that may have working UHD bindings, in the order in which they are tried."""

import importlib.util
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

PYTHON_VARIABLE = "RFWALK_UHD_PYTHON"
PATH_VARIABLE = "RFWALK_UHD_PYTHONPATH"
_SYSTEM_PYTHONS = (
    "/usr/bin/python3",
    "/usr/local/bin/python3",
    "/opt/homebrew/bin/python3",
    "/opt/local/bin/python3",
    "~/radioconda/bin/python",
    "~/radioconda/python.exe",
)
_OURS_ALONE = ("PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV", "__PYVENV_LAUNCHER__")


@dataclass(frozen=True)
class Interpreter:
    executable: str
    flags: tuple[str, ...] = ()

    def environment(self) -> dict[str, str]:
        variables = dict(os.environ)
        if self.executable != sys.executable:
            # Our path would bring our NumPy 2 to bindings that crash with it.
            variables = {name: value for name, value in variables.items() if name not in _OURS_ALONE}
        if PATH_VARIABLE in variables:
            variables["PYTHONPATH"] = variables[PATH_VARIABLE]
        return {
            "HOME": _expanded("~"),  # Without one, UHD finds no device.
            "UHD_LOG_CONSOLE_LEVEL": "warning",
            "UHD_LOG_FASTPATH_DISABLE": "1",
            "OPENBLAS_NUM_THREADS": "1",
            **variables,
        }


def _expanded(path: str) -> str:
    return os.path.expanduser(path)  # noqa: PTH111 (pathlib raises where there is no home)


def _system_pythons() -> list[str]:
    on_path = (
        shutil.which(name, path=folder) for folder in os.get_exec_path() for name in ("python3", "python")
    )
    found: dict[Path, str] = {}
    for name in *_SYSTEM_PYTHONS, *filter(None, on_path):
        path = Path(_expanded(name))
        if path.is_file() and path.parent != Path(sys.executable).parent:
            found.setdefault(path.parent.resolve(), str(path))
    return list(found.values())


def candidates() -> list[Interpreter]:
    if chosen := os.environ.get(PYTHON_VARIABLE):
        executables = [chosen]
    else:
        ours = PATH_VARIABLE in os.environ or importlib.util.find_spec("uhd")
        executables = [sys.executable] * bool(ours) + _system_pythons()
    # -s hides the user's own packages, among which a NumPy 2 often shadows the system's.
    return [Interpreter(executable, flags) for executable in executables for flags in ((), ("-s",))]
