"""The calls to Sionna RT. Only the child process imports this, as a fault in it can abort the process."""

import math
from typing import Any, ClassVar

import drjit as dr
import mitsuba as mi
import numpy as np
from sionna import rt

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.raytrace.jobs import FIELDS, IN_SIGHT, LOSS, PATHS, POWER_SUM_LOSS, Batch, Scene
from rfwalk.processing.raytrace.mesh import Mesh
from rfwalk.processing.raytrace.settings import Concrete, Earth

_MAX_CELLS_PER_SIDE = 2000


class _SameForEachSource:
    """Random numbers by ray. Sionna's go by place in the batch, which would make a result depend on it."""

    DRJIT_STRUCT: ClassVar = {"generator": mi.PCG32}

    def __init__(self, rays: int = 1) -> None:
        self._rays = rays

    def seed(self, seed: int, count: int) -> None:
        # The stubs know only the scalar forms of these.
        scramble: Any = mi.sample_tea_32
        generator: Any = mi.PCG32
        state, sequence = scramble(dr.opaque(mi.UInt32, seed), dr.arange(mi.UInt32, count) % self._rays)
        self.generator = generator(1, mi.UInt64(state), mi.UInt64(sequence))
        dr.make_opaque(self.generator)

    def next_1d(self) -> Any:
        return self.generator.next_float32()

    def next_2d(self) -> Any:
        return mi.Point2f(self.next_1d(), self.next_1d())


def _scene_object(name: str, mesh: Mesh, material: Concrete | Earth) -> Any:
    shape = mi.Mesh(name, len(mesh.vertices_m), len(mesh.faces))
    parameters = mi.traverse(shape)
    parameters["vertex_positions"] = mesh.vertices_m.ravel()
    parameters["faces"] = mesh.faces.ravel()
    parameters.update()
    made_of = rt.RadioMaterial(
        f"{name}-material",
        thickness=material.thickness_m,
        relative_permittivity=material.relative_permittivity,
        conductivity=material.conductivity_s_per_m,
    )
    return rt.SceneObject(mi_mesh=shape, name=name, radio_material=made_of)


def _exact_sums(values: Floats) -> Floats:
    """Along the last axis, and the same in whichever order the paths come."""
    rows = values.reshape(math.prod(values.shape[:-1]), -1)
    return np.array([math.fsum(row) for row in rows.tolist()]).reshape(values.shape[:-1])


@np.errstate(divide="ignore")
def _loss_db(gain: Floats) -> Floats:
    return -10 * np.log10(gain)


class Engine:
    def __init__(self, scene: Scene) -> None:
        self._settings = settings = scene.settings
        self._transmitters_m = np.array(
            [[0, 0, height_m] for height_m in settings.transmitter.height_m], float
        )
        self._scene = rt.load_scene()
        objects = [_scene_object("ground", scene.ground, settings.ground)]
        if len(scene.buildings.faces):
            objects.append(_scene_object("buildings", scene.buildings, settings.buildings))
        self._scene.edit(add=objects)
        self._scene.tx_array = self._scene.rx_array = rt.PlanarArray(
            num_rows=1, num_cols=1, pattern="iso", polarization=settings.polarisation[0].upper()
        )
        self._physics = {
            "max_depth": settings.depth,
            # The buildings are hollow, so a ray let through a wall would cross them almost freely.
            "refraction": False,
            "diffraction": settings.diffraction,
            "edge_diffraction": settings.diffraction and scene.has_sheets,
            "seed": settings.seed,
        }
        self._solver = rt.PathSolver(deterministic=True)
        self._shape = (0, 0)

    def solve(self, batch: Batch) -> Floats:
        self._scene.frequency = batch.frequency_mhz * 1e6
        result = np.full((len(batch.receivers_m), len(self._transmitters_m), len(FIELDS)), np.nan)
        if self._settings.preview:
            result[..., LOSS] = result[..., POWER_SUM_LOSS] = _loss_db(self._cell_gains(batch))
        else:
            fields = self._fields(batch)
            coherent = _exact_sums(fields.real) ** 2 + _exact_sums(fields.imag) ** 2
            power = _exact_sums(np.abs(fields) ** 2)
            result[..., LOSS] = _loss_db(coherent if self._settings.summing == "coherent" else power)
            result[..., POWER_SUM_LOSS] = _loss_db(power)
            result[..., PATHS] = np.count_nonzero(fields, axis=-1)
        result[..., IN_SIGHT] = self._in_sight(batch.receivers_m)
        return result

    def _place(self, *, sources_m: Floats, targets_m: Floats) -> None:
        for name in [*self._scene.transmitters, *self._scene.receivers]:
            self._scene.remove(name)
        for index, place_m in enumerate(sources_m.tolist()):
            self._scene.add(rt.Transmitter(f"source-{index}", position=place_m))
        for index, place_m in enumerate(targets_m.tolist()):
            self._scene.add(rt.Receiver(f"target-{index}", position=place_m))

    def _fields(self, batch: Batch) -> Any:
        """Each path's complex amplitude, by receiver, transmitter height and path.

        A channel is the same both ways, so rays start at the receivers. From there, the edges that light a
        street fill the view; from the air they are specks. Each source also has its own table of the paths
        found, whereas targets share one, and lose paths in it.
        """
        if self._shape != (batch.width, batch.rays):
            self._shape = (batch.width, batch.rays)
            dr.flush_malloc_cache()
        heights = len(self._transmitters_m)
        self._place(sources_m=np.resize(batch.receivers_m, (batch.width, 3)), targets_m=self._transmitters_m)
        # There is no public way in, which is why the extra pins Sionna's version.
        self._solver._candidate_generator._sampler = _SameForEachSource(batch.rays)
        paths = self._solver(
            self._scene,
            samples_per_src=batch.rays,
            max_num_paths_per_src=batch.rays * heights,
            **self._physics,
        )
        real, imaginary, delay_s, valid = (
            np.array(values.numpy(), float).reshape(heights, batch.width, paths.tau.shape[-1])
            for values in (*paths.a, paths.tau, paths.valid)
        )
        # Sionna's amplitudes lack the phase of the way travelled.
        fields = (real + 1j * imaginary) * np.exp(-2j * np.pi * batch.frequency_mhz * 1e6 * delay_s)
        return np.where((valid > 0) & np.isfinite(fields), fields, 0).swapaxes(0, 1)[: len(batch.receivers_m)]

    def _cell_gains(self, batch: Batch) -> Floats:
        """The mean power over the cell round each receiver, all of which are at one height."""
        # With more threads, the same seed gives another map each time.
        dr.set_thread_count(1)
        places_m = batch.receivers_m[:, :2]
        cell_m = max(self._settings.grid.cell_m, float(np.ptp(places_m, axis=0).max()) / _MAX_CELLS_PER_SIDE)
        column, row = np.rint((places_m - places_m.min(axis=0)) / cell_m).astype(int).T
        cells = np.array([column.max(), row.max()]) + 1
        centre_m = places_m.min(axis=0) + (cells - 1) * cell_m / 2
        gains = []
        for transmitter_m in self._transmitters_m:
            self._place(sources_m=transmitter_m[np.newaxis], targets_m=np.empty((0, 3)))
            radio_map = rt.RadioMapSolver()(
                self._scene,
                center=[*centre_m.tolist(), float(batch.receivers_m[0, 2])],
                orientation=[0, 0, 0],
                # It is rounded up to whole cells, so a rounding error must not add one.
                size=((cells - 0.5) * cell_m).tolist(),
                cell_size=[cell_m, cell_m],
                samples_per_tx=batch.rays,
                **self._physics,
            )
            gains.append(radio_map.path_gain.numpy()[0, row, column])
        return np.column_stack(gains).astype(float)

    def _in_sight(self, receivers_m: Floats) -> Any:
        ends_m = np.broadcast_arrays(receivers_m[:, np.newaxis], self._transmitters_m)
        starts, ends = (mi.Point3f(np.ascontiguousarray(end.reshape(-1, 3).T, np.float32)) for end in ends_m)
        blocked = self._scene.mi_scene.ray_test(rt.spawn_ray_to(starts, ends))
        return ~blocked.numpy().reshape(len(receivers_m), -1)
