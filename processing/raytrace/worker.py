"""The child process. It answers each pickled request on standard input, and ends when that closes."""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any


def _listen(requests: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        # The parent is done, or dead. Either way nobody wants the batch in hand.
        os._exit(0)


def _llvm_version() -> tuple[int, ...] | None:
    """Empty if a GPU does the work, and None if there is neither."""
    import drjit

    if drjit.has_backend(drjit.JitBackend.CUDA) or drjit.has_backend(drjit.JitBackend.Metal):
        return ()
    return tuple(drjit.detail.llvm_version()) if drjit.has_backend(drjit.JitBackend.LLVM) else None


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not land among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def answer(value: object) -> None:
        pickle.dump(value, answers)
        answers.flush()

    answer(_llvm_version())
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        scene, batch = requests.get()
        if scene is not None:
            from rfwalk.processing.raytrace.engine import Engine

            engine = Engine(scene)
        answer(engine.solve(batch))


if __name__ == "__main__":
    try:
        serve()
    except Exception:
        # An ordinary exit would wait for the thread that holds standard input.
        sys.excepthook(*sys.exc_info())
        sys.stderr.flush()
        os._exit(1)
