"""Reading a table costs time in proportion to its rows, and little more than pandas alone to start."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Cost, Targets, best_cpu_s, process_cost

from rfwalk.campaigns.tables.load import load_points

READ = "import sys; from rfwalk.campaigns.tables.load import load_points; load_points(sys.argv[1]).table"
BY_PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1])"


def drive_test(path: Path, rows: int, *, european: bool = False) -> Path:
    random = np.random.default_rng(1)
    distance_m = random.uniform(10, 5000, rows)
    table = pd.DataFrame(
        {
            "Latitude": np.round(48 + distance_m / 111_200, 7),
            "Longitude": np.round(random.normal(11, 1e-4, rows), 7),
            "Distance (m)": np.round(distance_m, 2),
            "Frequency (MHz)": 580,
            "RSSI (dBm)": np.round(-20 - 25 * np.log10(distance_m) + random.normal(0, 6, rows), 2),
            "Route": random.choice(["north", "south", "river"], rows),
        }
    )
    if european:
        table.loc[table["RSSI (dBm)"] < -115, "RSSI (dBm)"] = np.nan
    table.to_csv(
        path, index=False, sep=";" if european else ",", decimal="," if european else ".", na_rep="NP"
    )
    return path


def cost(script: str, path: Path, *, repeats: int = 1) -> Cost:
    costs = [process_cost([sys.executable, "-c", script, path]) for _ in range(repeats)]
    return min(costs, key=lambda one: one.cpu_s)


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = drive_test(folder / "small.csv", 10_000)
        ratio = cost(READ, small, repeats=3).cpu_s / cost(BY_PANDAS, small, repeats=3).cpu_s
        targets.at_most("10,000 rows, whole process, over pandas alone", ratio, 2)
        for kind, european in ("plain", False), ("decimal commas and markers", True):
            tenth = drive_test(folder / "tenth.csv", 100_000, european=european)
            whole = drive_test(folder / "whole.csv", 1_000_000, european=european)
            tenth_s = best_cpu_s(lambda path=tenth: load_points(path).table, repeats=2)
            whole_s = best_cpu_s(lambda path=whole: load_points(path).table, repeats=2)
            print(f"{kind}: 1,000,000 rows in {whole_s:.2f} CPU seconds")
            targets.at_most(f"{kind}: time for ten times the rows", whole_s / tenth_s, 12)
            targets.at_most(f"{kind}: peak MB for 1,000,000 rows", cost(READ, whole).peak_mb, 700)
    targets.finish()


if __name__ == "__main__":
    main()
