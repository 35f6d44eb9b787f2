"""Ten times the points: the time and memory of `rfwalk measure`, as a whole process."""

import sys
import tempfile
from pathlib import Path

from harness import RFWALK, Cost, Targets, process_cost

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from rfwalk.campaigns.campaign import open_campaign
from support.walks import write_plan

# Short readings, so that the cost of storing is not hidden behind that of the signal.
SHORT = {"readings": 10, "reading_s": 0.001, "keep_iq": True}


def cost_of(count: int) -> Cost:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plan = write_plan(folder, SHORT, distances_m=[5 + stop / 100 for stop in range(count)])
        cost = process_cost([*RFWALK, "measure", plan, "--out", folder / "c.h5", "--auto"])
        assert len(open_campaign(folder / "c.h5").points()) == count
    print(f"{count:,} points: {cost.wall_s:.1f} s, {cost.cpu_s:.1f} CPU s, {cost.peak_mb:.0f} MB")
    return cost


if __name__ == "__main__":
    small, large = cost_of(1_000), cost_of(10_000)
    targets = Targets()
    targets.at_most("time, 10,000 points over 1,000", large.wall_s / small.wall_s, 12)
    targets.at_most("memory, 10,000 points over 1,000", large.peak_mb / small.peak_mb, 1.5)
    targets.finish()
