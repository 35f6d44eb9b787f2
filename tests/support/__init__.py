"""What tests share: the public data, and running the command as a user does."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
RFWALK = [sys.executable, "-m", "rfwalk.tools.cli"]


def shared(relative):
    """A file of the public data beside the repository; the test skips without it."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}")
    return path


def program(name, *, debian_package):
    """The path of a system program; the test skips without it."""
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if path is None:
        pytest.skip(f"needs {name}, from Debian's {debian_package}")
    return path


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def run_process(*arguments, status=0, timeout_s=300, **options):
    """Run rfwalk in a process of its own. The `rfwalk` fixture is much quicker where that does not matter."""
    command = [*RFWALK, *map(str, arguments)]
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=timeout_s, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done
