"""How fitting and ranking every model scales, and how it compares with a script that fits one."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import RFWALK, Cost, Targets, process_cost

SIZES = (10_000, 100_000, 1_000_000)
ONE_MODEL_SCRIPT = """
import sys
import numpy as np
import pandas as pd
from scipy import stats
table = pd.read_csv(sys.argv[1])
x = 10 * np.log10(table["distance_m"])
line = stats.linregress(x, table["path_loss_db"])
print(line.slope, line.intercept, np.std(table["path_loss_db"] - line.intercept - line.slope * x))
"""


def write_walk(path: Path, count: int) -> None:
    """Simulated points with every column that some model needs, so that all of them are fitted."""
    rng = np.random.default_rng(count)
    distance_m, angle = 5 * 100 ** rng.random(count), rng.uniform(0, 2 * np.pi, count)
    x_m, y_m = distance_m * np.cos(angle), distance_m * np.sin(angle)
    table = pd.DataFrame({"distance_m": distance_m, "x_m": x_m, "y_m": y_m})
    table["frequency_mhz"] = rng.choice([480, 580, 630], count)
    table["tx_height_m"], table["rx_height_m"] = 10, rng.choice([1.5, 3], count)
    table["tx_elevation_m"], table["rx_elevation_m"] = 100, 100 + x_m / 100
    table["floors"] = rng.integers(0, 3, count)
    table["walls.wood"], table["walls.glass"] = rng.integers(0, 5, (2, count))
    obstacles_db = 4 * table["walls.wood"] + 1.5 * table["walls.glass"] + 10 * table["floors"]
    shadowing_db = 4 * np.sin(x_m / 15) * np.cos(y_m / 20) + rng.normal(0, 5, count)
    table["path_loss_db"] = 30 + 28 * np.log10(distance_m) + obstacles_db + shadowing_db
    table.round(2).to_csv(path, index=False)


def least(command: list[str], repeats: int) -> Cost:
    return min((process_cost(command) for _ in range(repeats)), key=lambda cost: cost.cpu_s)


def main() -> None:
    targets, costs = Targets(), []
    with tempfile.TemporaryDirectory() as folder:
        for count in SIZES:
            path = Path(folder, f"{count}.csv")
            write_walk(path, count)
            # With --json every model also gets its intervals and its shadowing.
            cost = least([*RFWALK, "fit", str(path), "--json"], 3 if count == SIZES[0] else 1)
            print(f"{count:,} points: {cost.cpu_s:.2f} CPU s, {cost.peak_mb:.0f} MB", flush=True)
            if costs:
                targets.at_most("time for ten times the points", cost.cpu_s / costs[-1].cpu_s, 12)
            else:
                script = least([sys.executable, "-c", ONE_MODEL_SCRIPT, str(path)], 3)
                print(f"A script that fits one model: {script.cpu_s:.2f} CPU s")
                targets.at_most("every model, over the script", cost.cpu_s / script.cpu_s, 5)
            costs.append(cost)
    targets.at_most("peak memory, MB", costs[-1].peak_mb, 2000)
    targets.finish()


if __name__ == "__main__":
    main()
