"""Tracing receivers in batches, through the checkpoint, and again with more rays in deep shadow."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.models.physics import free_space_db
from rfwalk.processing.raytrace.checkpoint import Checkpoint, Indices
from rfwalk.processing.raytrace.jobs import FIELDS, POWER_SUM_LOSS, Batch, Scene, batch_width
from rfwalk.processing.raytrace.tracer import Runner

STEP = 4
"""The factor between one number of rays and the next."""
DEEP_SHADOW_DB = 40
"""Beyond free space. Such a receiver hangs on a few rare paths, so it is traced again."""
_RAYS_PER_BATCH = 1_000_000
"""More is no faster, and an interruption would lose more."""
Progress = Callable[[str, float], AbstractContextManager[Callable[[float], None]]]
"""Given a description and a total, it yields a function to call with the amount done."""


def no_progress(description: str, total: float) -> AbstractContextManager[Callable[[float], None]]:
    return nullcontext(lambda done: None)


@dataclass(frozen=True, eq=False)
class Passes:
    scene: Scene
    receivers_m: Floats
    """From the foot of the transmitter."""
    runner: Runner
    checkpoint: Checkpoint
    progress: Progress

    @property
    def distances_m(self) -> Floats:
        """By receiver and transmitter height."""
        x_m, y_m, z_m = self.receivers_m.T[..., np.newaxis]
        return np.asarray(np.hypot(np.hypot(x_m, y_m), z_m - self.scene.settings.transmitter.height_m))

    def width(self, rays: int) -> int:
        settings = self.scene.settings
        if settings.preview:
            return len(self.receivers_m)
        fitting = batch_width(self.scene, rays, memory_gb=min(settings.memory_gb, self.runner.memory_gb))
        return min(fitting, max(1, _RAYS_PER_BATCH // rays), len(self.receivers_m))

    def once(self, wanted: list[Indices], *, rays: int, label: str) -> list[Floats]:
        """The results of some receivers at each frequency. What the checkpoint has is not traced again."""
        settings, width = self.scene.settings, self.width(rays)
        found = {f: self.checkpoint.stored(frequency_mhz=f, rays=rays) for f in settings.frequencies_mhz}
        members, batches = [], []
        for (frequency_mhz, known), indices in zip(found.items(), wanted, strict=True):
            missing = indices[~np.isin(indices, list(known))]
            for start in range(0, len(missing), width):
                members.append(missing[start : start + width])
                batches.append(Batch(frequency_mhz, self.receivers_m[members[-1]], rays, width))
        if batches:
            with self.progress(label, sum(map(len, members))) as show:
                done = 0
                for place, results in self.runner.run(self.scene, batches):
                    frequency_mhz, indices = batches[place].frequency_mhz, members[place]
                    self.checkpoint.add(indices, results, frequency_mhz=frequency_mhz, rays=rays)
                    found[frequency_mhz].update(
                        zip(indices.tolist(), results.reshape(len(indices), -1), strict=True)
                    )
                    done += len(indices)
                    show(done)
        shape = (-1, len(settings.transmitter.height_m), len(FIELDS))
        return [
            np.array([known[index] for index in indices.tolist()]).reshape(shape)
            for known, indices in zip(found.values(), wanted, strict=True)
        ]

    def refined(self, indices: Indices, *, rays: int, label: str) -> Floats:
        """By frequency, receiver, transmitter height and field."""
        frequencies_mhz = np.array(self.scene.settings.frequencies_mhz)
        results = np.array(self.once([indices] * len(frequencies_mhz), rays=rays, label=label))
        free_db = free_space_db(
            distance_m=self.distances_m[indices], frequency_mhz=frequencies_mhz[:, np.newaxis, np.newaxis]
        )
        deep = results[..., POWER_SUM_LOSS] > free_db + DEEP_SHADOW_DB
        again = np.asarray(deep.any(axis=-1))
        closer = self.once([indices[own] for own in again], rays=rays * STEP, label=f"{label}, deep shadow")
        # Height by height, so that a result does not depend on which other heights are in the study.
        results[deep] = np.concatenate(closer)[deep[again]]
        return results
