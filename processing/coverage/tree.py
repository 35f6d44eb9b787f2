"""A binary tree over places, from which near ones are taken singly and far ones in groups."""

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.statistics.folds import Labels


class SiteTree:
    """Node 0 is the root. A node holds `order[start:start + size]`; its children are `child` and the next."""

    def __init__(self, sites_m: Floats) -> None:
        """The sites must be distinct. All nodes of a level are halved at once, each at its mean."""
        self.order = np.arange(len(sites_m))
        starts, sizes = np.array([0]), np.array([len(sites_m)])
        levels, nodes = [], 0
        while len(starts):
            firsts = sizes.cumsum() - sizes
            owner = np.repeat(np.arange(len(sizes)), sizes)
            slots = starts[owner] + np.arange(len(owner)) - firsts[owner]
            offsets_m = sites_m[self.order[slots]]
            centres_m = np.add.reduceat(offsets_m, firsts) / sizes[:, None]
            offsets_m -= centres_m[owner]
            scatter_m2 = np.add.reduceat(offsets_m**2, firsts) / sizes[:, None]
            beyond = offsets_m[np.arange(len(owner)), scatter_m2.argmax(axis=1)[owner]] > 0
            self.order[slots] = self.order[slots[np.argsort(2 * owner + beyond, kind="stable")]]
            far = np.bincount(owner[beyond], minlength=len(sizes))
            split = (far > 0) & (far < sizes)
            nodes += len(sizes)
            children = np.where(split, nodes + 2 * (split.cumsum() - 1), 0)
            levels.append((starts, sizes, children, centres_m, np.sqrt(scatter_m2.sum(axis=1)) * split))
            starts = np.column_stack([starts, starts + sizes - far])[split].ravel()
            sizes = np.column_stack([sizes - far, far])[split].ravel()
        self.start, self.size, self.child, self.centre_m, self.spread_m = map(
            np.concatenate, zip(*levels, strict=True)
        )

    def sums(self, values: Floats) -> Floats:
        """Over each node's sites."""
        running = np.append(0, values[self.order].cumsum())
        return np.asarray(running[self.start + self.size] - running[self.start])

    def seen_from(self, low_m: Floats, high_m: Floats, *, budget: int, among: Labels | None = None) -> Labels:
        """At most `budget` nodes that hold every site once, opening first those that look largest from a box.

        `among` is such a set to start from.
        """
        nodes = np.zeros(1, dtype=np.intp) if among is None else among
        blur_m = 0.1 * np.linalg.norm(high_m - low_m) + 1e-3
        while len(nodes) < budget:
            centres_m, spreads_m = self.centre_m[nodes], self.spread_m[nodes]
            gaps_m = np.maximum(np.maximum(low_m - centres_m, centres_m - high_m), 0)
            looks = spreads_m / (np.sqrt(np.vecdot(gaps_m, gaps_m)) + blur_m)
            opened = min(np.count_nonzero(looks), budget - len(nodes), max(len(nodes) // 4, 12))
            if not opened:
                break
            ranked = nodes[np.argsort(-looks)]
            children = self.child[ranked[:opened]]
            nodes = np.concatenate([ranked[opened:], children, children + 1])
        return nodes
