#!/usr/bin/python3
"""Check the virtual B210 through the real `uhd` bindings.

eval "$(./build OUTPUT_DIR)" && /usr/bin/python3 selfcheck.py [CHECK ...]
"""

import importlib
import os
import sys
import tempfile
import traceback

os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "error")
os.environ.pop("VIRTUAL_B210_ARGS", None)

import uhd
from checks.bench import CHECKS

for topic in "settings", "receiving", "transmitting", "faults":
    importlib.import_module(f"checks.{topic}")


def main(names):
    unknown = set(names) - {c.__name__ for c in CHECKS}
    if unknown:
        sys.exit(f"no such check: {', '.join(sorted(unknown))}")
    if not uhd.find("type=virtual_b210"):
        sys.exit('The plug-in is not loaded. First run: eval "$(./build OUTPUT_DIR)"')
    failed = 0
    for function in CHECKS:
        if names and function.__name__ not in names:
            continue
        with tempfile.TemporaryDirectory() as directory:
            os.chdir(directory)
            try:
                print("ok  ", function.__name__, function() or "", flush=True)
            except Exception:
                failed += 1
                print("FAIL", function.__name__, traceback.format_exc(), flush=True)
            os.chdir("/")
    sys.exit(f"{failed} failed" if failed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
