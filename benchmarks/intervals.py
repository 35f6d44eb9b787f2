"""How often the 95 % intervals hold a known truth, and how wide they are beside the true interval."""

import sys
from pathlib import Path

from harness import Targets

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.statistics import building, interval_trials, route

TRIALS = 1000


def main() -> None:
    targets = Targets()
    routes = {f"{points} points, 50 m decorrelation": route(points) for points in (100, 200, 500, 2000)}
    for name, site in {**routes, "500 independent points": route(decorrelation_m=1e-3)}.items():
        held, widths, _ = interval_trials(site, TRIALS)
        targets.at_least(f"1 km route, {name}: exponent held, %", 100 * held[1], 88)
        targets.at_most(
            f"1 km route, {name}: mean width over the true one", widths[1] / site.true_widths[1], 1.3
        )
    held, _, estimates = interval_trials(route(), TRIALS, censored_share=0.5)
    targets.at_least("1 km route, half censored: exponent held, %", 100 * held[1], 88)
    targets.at_most("1 km route, half censored: bias of the exponent", abs(estimates[1] - 3.3), 0.1)
    held, _, _ = interval_trials(building(), TRIALS)
    targets.at_least(
        "two floors, 150 stops, three frequencies: the term least often held, %", 100 * held.min(), 85
    )
    targets.finish()


if __name__ == "__main__":
    main()
