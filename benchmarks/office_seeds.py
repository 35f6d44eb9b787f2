"""Over many seeds of the simulated office: do the intervals hold the true losses, and do walls help?

    python benchmarks/office_seeds.py [SEEDS] [SEEDS_FROM_IQ]

The first trial adds the simulator's shadowing to the route's true losses. The second measures each seed
with the simulated radio, from IQ. Both count the walls from the floor plan, and fit.
"""

import io
import shutil
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pandas as pd
from harness import Targets
from parts.example_buildings import EXAMPLES, OFFICE_TRUTH

from rfwalk.campaigns.plan import load_plan
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.tables.load import load_points
from rfwalk.hardware.simulated.shadowing import ShadowingField
from rfwalk.processing.fitting.ranking import fit_models
from rfwalk.processing.floorplan.points import with_floor_plan
from rfwalk.tools import cli

TRUTH_DB = {
    "loss_db.wood": OFFICE_TRUTH["wood"],
    "loss_db.glass": OFFICE_TRUTH["glass"],
    "floor_loss_db": OFFICE_TRUTH["floor"],
}
RANKS_ABOVE = "wall-window-door is better than log-distance on held-out points"


def shadowed(seed, example="office"):
    """The example's stops at its first frequency, without the radio."""
    plan = load_plan(EXAMPLES / example / "plan.toml")
    route, sender = pd.read_csv(plan.position.route), plan.transmitter
    field = ShadowingField(seed=seed, sigma_db=1, decorrelation_m=plan.simulation.decorrelation_m)
    shadows = [
        field.at(stop.x_m - sender.x_m, stop.y_m - sender.y_m, stop.floor) for stop in route.itertuples()
    ]
    sigma_db = route.get("true_shadowing_db", plan.simulation.shadowing_db)
    table = route[["x_m", "y_m", "floor"]].assign(
        tx_x_m=sender.x_m,
        tx_y_m=sender.y_m,
        frequency_mhz=plan.frequencies_mhz[0],
        path_loss_db=route["true_loss_db"] + sigma_db * pd.Series(shadows),
    )
    return with_floor_plan(Points(table, simulated=True), plan.floor_plan)


def measured(seed, folder):
    """The stops at 480 MHz, by `rfwalk measure`."""
    campaign = folder / f"{seed}.h5"
    settings = ["--set", f"simulation.seed={seed}", "--set", "frequencies_mhz=[480]"]
    run("measure", folder / "plan.toml", "--out", campaign, "--auto", *settings)
    return with_floor_plan(load_points(campaign))


def run(*arguments):
    with redirect_stdout(printed := io.StringIO()), redirect_stderr(printed):
        try:
            cli.main([str(argument) for argument in arguments])
        except SystemExit as ended:
            if ended.code:
                sys.exit(printed.getvalue())


def outcome(points):
    ranking = fit_models(points, ["wall-window-door", "log-distance"])
    (walls,), (distance,) = ranking.named("wall-window-door"), ranking.named("log-distance")
    held = {name: walls.intervals[name][0] <= db <= walls.intervals[name][1] for name, db in TRUTH_DB.items()}
    return held | {RANKS_ABOVE: ranking.best is walls and walls.cv_rmse_db < distance.cv_rmse_db}


def shares(campaigns):
    return pd.DataFrame(map(outcome, campaigns)).mean()


def report(targets, title, found):
    print(title)
    for name, share in found.items():
        what = name if name == RANKS_ABOVE else f"the interval of {name} holds the truth"
        targets.at_least(f"{what}, % of seeds", 100 * share, 85)


def main(seeds=200, seeds_from_iq=20):
    targets = Targets()
    if seeds:
        report(targets, f"{seeds} seeds of shadowing", shares(map(shadowed, range(seeds))))
    if seeds_from_iq:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(shutil.copytree(EXAMPLES / "office", Path(name) / "office"))
            run("calibrate", folder / "plan.toml", "--input-dbm", -50, "--set", "frequencies_mhz=[480]")
            campaigns = [measured(seed, folder) for seed in range(seeds_from_iq)]
            report(targets, f"{seeds_from_iq} seeds, measured from IQ", shares(campaigns))
            errors_db = [
                abs(points.loss_db - shadowed(seed).loss_db).max() for seed, points in enumerate(campaigns)
            ]
            targets.at_most(
                "worst difference from the first trial's loss at any stop, dB", max(errors_db), 0.5
            )
    targets.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
