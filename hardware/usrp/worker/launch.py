"""Starts the child. It makes rfwalk's driver importable, and nothing else of rfwalk's environment."""

import os
import signal
import sys
from pathlib import Path
from types import ModuleType


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # UHD prints on standard output, so the channel moves to descriptors that no library knows.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    for name, path in ("rfwalk", []), ("rfwalk.hardware", [str(Path(__file__).parents[2])]):
        sys.modules[name] = ModuleType(name)
        sys.modules[name].__path__ = path

    from rfwalk.hardware.usrp.worker.serving import Server

    Server(requests=requests, answers=answers).run()


if __name__ == "__main__":
    main()
