"""The virtual B210, built once, and its log of settings."""

import functools
import hashlib
import json
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
from filelock import FileLock

from support import ROOT, program

SOURCES = ROOT / "tests" / "virtual_b210"
SYSTEM_PYTHON = "/usr/bin/python3"
_UHD_VERSION_HEADER = Path("/usr/include/uhd/version.hpp")


@functools.cache
def _built_module():
    program("g++", debian_package="g++")
    if not _UHD_VERSION_HEADER.exists():
        pytest.skip("needs UHD's headers, from Debian's libuhd-dev")
    if not Path("/usr/lib/python3/dist-packages/uhd").exists():
        pytest.skip("needs UHD's bindings, from Debian's python3-uhd")
    inputs = [_UHD_VERSION_HEADER, SOURCES / "build", *sorted(SOURCES.glob("*.[ch]pp"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in inputs)).hexdigest()[:16]
    module = ROOT / "build" / "virtual_b210" / digest / "libvirtual_b210.so"
    module.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(module.with_suffix(".lock")):
        if not module.exists():
            done = subprocess.run(["sh", SOURCES / "build", module.parent], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
    return module


def virtual_b210_environment() -> dict[str, str]:
    """The variables to add to an environment, so that UHD answers to `type=virtual_b210`."""
    return {"UHD_MODULE_PATH": str(_built_module())}


def virtual_args(**arguments):
    return ",".join(["type=virtual_b210", *(f"{key}={value}" for key, value in arguments.items())])


@pytest.fixture
def virtual_b210(monkeypatch):
    """Load the plug-in in each process that the test starts. Call it to write device arguments."""
    for name, value in virtual_b210_environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("VIRTUAL_B210_ARGS", raising=False)
    return virtual_args


def read_log(path):
    """The whole lines of the file given as `log=`, which the radio may be writing."""
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def settings_in(log):
    """Each setting's name and the value that it took, in order."""
    return [(entry["name"], entry["value"]) for entry in log if entry["event"] == "set"]


def wait_until(condition, *, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.02)


def children_of(process_id):
    """The live UHD workers that a process has started."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            parent = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
            if parent == process_id and is_worker(int(folder.name)):
                found.append(int(folder.name))
    return found


def is_worker(process_id):
    try:
        return b"launch.py" in Path(f"/proc/{process_id}/cmdline").read_bytes()
    except OSError:
        return False
