"""The accurate mode against bare Sionna RT calls on the same batches: CPU time and memory."""

import pickle
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from harness import RFWALK, Targets, process_cost

from rfwalk.processing.raytrace.city import generate_city
from rfwalk.processing.raytrace.settings import study_settings
from rfwalk.processing.raytrace.study import trace_city
from rfwalk.processing.raytrace.tracer import Tracer

STUDY = {"frequencies_mhz": 580, "grid.per_side": 40, "convergence_receivers": 0}
# No rfwalk in it: the same meshes, ends and options, handed straight to Sionna.
BARE = """
import pickle, sys
import mitsuba as mi, numpy as np
from sionna import rt

meshes, batches = pickle.load(open(sys.argv[1], "rb"))
scene = rt.load_scene()
scene.frequency = 580e6
for name, (vertices, faces, thickness, permittivity, conductivity) in meshes.items():
    mesh = mi.Mesh(name, len(vertices), len(faces))
    parameters = mi.traverse(mesh)
    parameters["vertex_positions"], parameters["faces"] = vertices.ravel(), faces.ravel()
    parameters.update()
    material = rt.RadioMaterial(name + "-material", thickness, permittivity, conductivity)
    scene.edit(add=rt.SceneObject(mi_mesh=mesh, name=name, radio_material=material))
scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.add(rt.Receiver("aloft", position=[0, 0, 300]))
solver = rt.PathSolver(deterministic=True)
for rays, places in batches:
    for name in list(scene.transmitters):
        scene.remove(name)
    for index, place in enumerate(places):
        scene.add(rt.Transmitter(f"ground-{index}", position=place))
    paths = solver(
        scene, samples_per_src=rays, max_num_paths_per_src=rays, refraction=False, diffraction=True, seed=1
    )
    real, imaginary, delay = (values.numpy().reshape(len(places), -1) for values in (*paths.a, paths.tau))
    abs(((real + 1j * imaginary) * np.exp(-2j * np.pi * 580e6 * delay)).sum(axis=1))
"""


class Noting(Tracer):
    """Notes the batches of a study. Which receivers are traced again is known only by tracing."""

    def __init__(self):
        super().__init__()
        self.batches = []

    def run(self, scene, batches):
        self.scene = scene
        self.batches += [(batch.rays, batch.receivers_m.tolist()) for batch in batches]
        return super().run(scene, batches)


def main():
    settings = study_settings(STUDY)
    with closing(Noting()) as tracer:
        trace_city(generate_city("suburban"), settings, runner=tracer)
    meshes = {
        name: (
            mesh.vertices_m,
            mesh.faces,
            made.thickness_m,
            made.relative_permittivity,
            made.conductivity_s_per_m,
        )
        for name, mesh, made in [
            ("ground", tracer.scene.ground, settings.ground),
            ("buildings", tracer.scene.buildings, settings.buildings),
        ]
    }
    with tempfile.TemporaryDirectory() as folder:
        work, bare = Path(folder, "work.pickle"), [sys.executable, "-c", BARE]
        # Kernels are compiled once and kept on disk, so neither side is timed with that.
        shapes = {(rays, len(places)): (rays, places) for rays, places in tracer.batches}
        for batches in list(shapes.values()), tracer.batches:
            work.write_bytes(pickle.dumps((meshes, batches)))
            theirs = process_cost([*bare, work])
        options = [f"--set={key}={value}" for key, value in STUDY.items()]
        ours = process_cost([*RFWALK, "raytrace", "--city=suburban", *options, f"--out={folder}/c.h5"])
    print(f"{sum(len(places) for _, places in tracer.batches):,} receivers in {len(tracer.batches)} batches")
    print(f"bare Sionna RT: {theirs}\nrfwalk raytrace: {ours}")
    targets = Targets()
    targets.at_most("CPU time over that of bare Sionna RT", ours.cpu_s / theirs.cpu_s, 1.2)
    targets.at_most("peak memory of the larger process, GB", ours.peak_mb / 1000, 4)
    targets.finish()


if __name__ == "__main__":
    main()
