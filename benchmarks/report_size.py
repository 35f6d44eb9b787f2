"""The size of the report of a million points, with every section that a table can fill."""

import tempfile
from pathlib import Path

from fitting import write_walk
from harness import RFWALK, Targets, process_cost

POINTS = 1_000_000


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        table, report = Path(folder, "walk.csv"), Path(folder, "report.html")
        write_walk(table, POINTS)
        cost = process_cost([*RFWALK, "report", table, "--out", report])
        figures = report.read_text(encoding="utf-8").count("<figure>")
        print(f"{POINTS:,} points: {figures} figures, {cost.cpu_s:.0f} CPU s, peak {cost.peak_mb:.0f} MB")
        targets.at_most("Size of the report, in MB", report.stat().st_size / 1e6, 10)
    targets.finish()


if __name__ == "__main__":
    main()
