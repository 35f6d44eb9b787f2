"""A simulated drive along a real GPS log, from IQ to the fitted exponent, over several seeds."""

import statistics
import sys
import tempfile
from pathlib import Path

from harness import SHARED, Targets

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from rfwalk.processing.fitting.ranking import fit_model
from support.drives import VISNJAN, drive, write_drive_plan

SEEDS = range(1, 13)
TRUE_EXPONENT = 3.3
CHANNEL = {
    "simulation.exponent": TRUE_EXPONENT,
    "simulation.shadowing_db": 6,
    "simulation.decorrelation_m": 20,
    "simulation.rice_k_db": -30,
    "simulation.doppler_hz": 20,
}


def exponent(seed: int) -> float:
    log = SHARED / "data/gps/gpx-car-visnjan/track.gpx"
    with tempfile.TemporaryDirectory() as name:
        campaign, _ = drive(write_drive_plan(Path(name), log, VISNJAN | CHANNEL | {"simulation.seed": seed}))
        points = campaign.points()
    fitted = fit_model(points, "log-distance").parameters["exponent"]
    print(
        f"seed {seed}: {len(points)} points, {(~points.detected).sum()} not detected, n = {fitted:.3f}",
        flush=True,
    )
    return fitted


if __name__ == "__main__":
    exponents = [exponent(seed) for seed in SEEDS]
    mean, error = statistics.mean(exponents), statistics.stdev(exponents) / len(exponents) ** 0.5
    print(f"mean {mean:.3f} ± {error:.3f}, against a true {TRUE_EXPONENT}")
    targets = Targets()
    targets.at_most("error of the mean exponent", abs(mean - TRUE_EXPONENT), 0.1)
    targets.finish()
