"""Blocks of neighbouring places, to be held out together."""

import heapq
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.statistics.places import MOVING_AXES

Labels = NDArray[np.intp]
FOLDS = 5
BLOCKS = 20
SAME_PLACE_M = 1e-3


def partition(places_m: Floats, count: int, *, split: Literal["fullest", "widest"] = "fullest") -> Labels:
    """Label each row with one of at most `count` compact blocks, numbered from 0 so that neighbours follow.

    The block with the most rows, or the greatest scatter, is halved at its mean along its longest axis,
    again and again. So a repeated position is never divided, and the order of the rows does not matter.
    """
    axes_m = np.ascontiguousarray(np.round(places_m / SAME_PLACE_M).T)
    heap: list[tuple[float, str, Labels, Labels]] = []

    def add(path: str, rows: Labels) -> None:
        inside = axes_m.take(rows, axis=1)
        inside -= inside.sum(axis=1, keepdims=True) / len(rows)
        scatter = np.einsum("ij,ij->i", inside, inside)
        widest = scatter.round(3).argmax()
        size = float(scatter.sum()) if split == "widest" else len(rows)
        heapq.heappush(heap, (-size if scatter[widest] > 0.1 else 0, path, rows, inside[widest] > 0))

    add("", np.arange(len(places_m)))
    while len(heap) < count and heap[0][0] < 0:
        _, path, rows, beyond = heapq.heappop(heap)
        add(path + "0", rows[beyond == 0])
        add(path + "1", rows[beyond])
    labels = np.empty(len(places_m), dtype=np.intp)
    for label, (_, _, rows, _) in enumerate(sorted(heap, key=lambda block: block[1])):
        labels[rows] = label
    return labels


def held_out_blocks(places_m: Floats, count: int = BLOCKS) -> Labels:
    """Each row's block of space, or of the route. Only the end that moves counts, so no receiver is lost."""
    return partition(places_m[:, :MOVING_AXES], count)
