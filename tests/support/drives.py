"""A simulated drive along a real GPS log."""

from rfwalk.acquisition.walk.moving import move
from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.plan import load_plan
from support.walks import write_plan

# Beside the start of the log gpx-car-visnjan.
VISNJAN = {"transmitter.latitude": 45.2737, "transmitter.longitude": 13.7139, "position.max_gap_s": 30}


def write_drive_plan(folder, log, changes):
    moving = {"mode": "moving", "position": {"source": "log", "log": str(log)}, "reading_s": 0.05}
    return write_plan(folder, moving | {"radio.sample_rate_hz": 40e3} | changes)


def drive(plan_path, out=None, *, most_points=None):
    out = out or plan_path.with_name("c.h5")
    with Walk(load_plan(plan_path), out) as walk:
        walk.connect()
        events = list(move(walk, should_stop=lambda: walk.ledger.last_point >= (most_points or 1e9)))
    return open_campaign(out), events
