"""200 kill -9s at random moments: is every announced point there, and each stop once at the end?"""

import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from harness import RFWALK, Targets

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.journal import journal_path
from support.walks import QUICK, measure_and_kill, missing_from, write_plan

CAMPAIGNS, KILLS_EACH, STOPS_A_RUN = 20, 10, 20
STOPS = KILLS_EACH * STOPS_A_RUN + 10


def survive(folder: Path, chance: random.Random, tally: Counter[str]) -> None:
    plan = write_plan(folder, QUICK | {"keep_iq": True}, distances_m=range(1, STOPS + 1))
    out, announced = folder / "c.h5", []
    for _ in range(KILLS_EACH):
        announced += measure_and_kill(plan, out, chance, stops=STOPS_A_RUN)
        tally["missing"] += len(missing_from(out, announced))
        state = "with a journal" if journal_path(out).exists() else "with no journal"
        tally["with a half-written copy beside it" if any(folder.glob(".*.partial*")) else state] += 1
    subprocess.run([*RFWALK, "measure", plan, "--out", out, "--auto"], check=True, capture_output=True)
    tally["missing"] += len(missing_from(out, announced))
    tally["announced"] += len(announced)
    tally["wrong"] += open_campaign(out).stored_points["stop"].tolist() != list(range(1, STOPS + 1))


if __name__ == "__main__":
    tally: Counter[str] = Counter()
    for seed in range(CAMPAIGNS):
        with tempfile.TemporaryDirectory() as name:
            survive(Path(name), random.Random(seed), tally)
    print(f"{CAMPAIGNS * KILLS_EACH} kills: {dict(tally)}")
    targets = Targets()
    targets.at_most("announced points that went missing", tally["missing"], 0)
    targets.at_most("campaigns without each stop exactly once", tally["wrong"], 0)
    targets.finish()
