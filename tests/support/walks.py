"""Small simulated plans, and running them."""

import json
import math
import random
import subprocess
import time

import tomli_w

from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.plan import load_plan
from rfwalk.campaigns.settings import overridden
from support import RFWALK

# 10 dBm less 40 dB at 1 m and 30 dB a decade, with no shadowing, read exactly by the radio's own reference.
PLAN = {
    "frequencies_mhz": [580],
    "readings": 3,
    "reading_s": 0.02,
    "radio": {"device": "simulated"},
    "transmitter": {"power_dbm": 10},
    "position": {"source": "route", "route": "route.csv"},
    "simulation": {"intercept_db": 40, "exponent": 3, "shadowing_db": 0, "power_reference": True},
}
# Too short for the code, so that only the bins and the storing cost anything.
QUICK = {"readings": 2, "reading_s": 0.004}


def true_loss_db(distance_m):
    return 40 + 30 * math.log10(distance_m)


def write_plan(folder, changes=None, *, distances_m=(10, 100, 1000), route=None, without=()):
    (folder / "route.csv").write_text(route or "distance_m\n" + "".join(f"{d}\n" for d in distances_m))
    values = overridden(PLAN, changes or {})
    for key in without:
        section, name = key.split(".")
        del values[section][name]
    path = folder / "plan.toml"
    path.write_text(tomli_w.dumps(values))
    return path


def walk_all(plan_path, out=None, settings=None):
    """The campaign, and the events on the way."""
    out = out or plan_path.with_name("c.h5")
    events = []
    with Walk(load_plan(plan_path, settings), out) as walk:
        walk.connect()
        while stop := walk.next_stop:
            events += walk.measure(stop)
    return open_campaign(out), events


def measure_and_kill(plan_path, out, chance: random.Random, *, stops):
    """Start measuring, kill -9 at a random moment, and return the lines that were announced.

    Some kills come as the file is made, some among the points, and some as the journal is folded in.
    """
    command = [*RFWALK, "measure", plan_path, "--out", out, "--auto", "--json", "--stops", str(stops)]
    moment = chance.choice(["start", "points", "points", "fold"])
    lines = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        if moment == "start":
            lock = out.with_name(f".{out.name}.lock")
            lock.unlink(missing_ok=True)
            while not lock.exists() and process.poll() is None:
                time.sleep(0.002)
        else:
            lines += [process.stdout.readline() for _ in range(stops if moment == "fold" else 1)]
        time.sleep(chance.uniform(0, {"start": 0.3, "points": 0.003 * stops, "fold": 0.1}[moment]))
        process.kill()
        lines += process.stdout.readlines()
    return [json.loads(line) for line in lines if line.endswith("\n")]


def missing_from(out, announced):
    """The announced points that the campaign lacks, or has with another level."""
    if not out.exists():
        return announced
    table = open_campaign(out).points().table
    stored = dict(zip(table["point"], table.get("rss_dbfs", []), strict=True))
    return [line for line in announced if stored.get(line["point"]) != line["rss_dbfs"]]
