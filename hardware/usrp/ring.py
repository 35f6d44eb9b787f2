"""Shared memory for samples. It has no name in any file system, so a killed process leaves nothing behind."""

from __future__ import annotations

import mmap
import os
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

SAMPLE_BYTES = 8


def most_ring_samples() -> int:
    """A limit on the size of files holds for shared memory too."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limit_bytes, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
    return sys.maxsize if limit_bytes == resource.RLIM_INFINITY else max(limit_bytes // SAMPLE_BYTES, 1)


@contextmanager
def new_ring(sample_count: int) -> Iterator[int | str]:
    """A handle for `map_ring`: a descriptor that a child can inherit, or a tag on Windows."""
    if sys.platform == "win32":
        yield f"rfwalk-{uuid.uuid4().hex}"
    else:
        in_memory = getattr(os, "memfd_create", None)
        with os.fdopen(in_memory("rfwalk-samples"), "r+b") if in_memory else tempfile.TemporaryFile() as file:
            file.truncate(sample_count * SAMPLE_BYTES)
            yield file.fileno()


def map_ring(handle: int | str, sample_count: int) -> np.typing.NDArray[np.complex64]:
    """The memory lasts as long as some process holds its array."""
    if sys.platform == "win32":
        memory = mmap.mmap(-1, sample_count * SAMPLE_BYTES, tagname=str(handle))
    else:
        memory = mmap.mmap(int(handle), sample_count * SAMPLE_BYTES)
    return np.frombuffer(memory, dtype=np.complex64)
