"""Links and terrain for tests."""

import numpy as np
import pandas as pd

from support import shared

SITE = """frequency_mhz = 593
{top}
[transmitter]
power_dbm = 20
gain_dbi = 2.1
loss_db = 1
{transmitter}
[receiver]
sensitivity_dbm = -88
gain_dbi = 2.1
loss_db = 1
{receiver}
[model]
{model}
"""
ALLOWED_LOSS_DB = 20 + 2 * (2.1 - 1) + 88


def write_link(folder, top="distance_m = 250", *, transmitter="", receiver="", model='name = "free-space"'):
    path = folder / "link.toml"
    path.write_text(SITE.format(top=top, transmitter=transmitter, receiver=receiver, model=model))
    return path


def at(latitude, longitude, height_m=10):
    return f"latitude = {latitude}\nlongitude = {longitude}\nheight_m = {height_m}"


def white_mountains():
    return shared("data/geometry/srtm-n44w072/N44W072.hgt")


def write_slope(path, *, void_at=None):
    """An SRTM tile whose ground rises 1,200 m to the east and 2,400 m to the north, from 100 m."""
    rows, columns = np.mgrid[:121, :121]
    grid = 100 + 10 * columns + 20 * (120 - rows)
    if void_at:
        grid[void_at] = -32768
    path.write_bytes(grid.astype(">i2").tobytes())
    return path


def write_walk(path, residuals_db, **columns):
    """Losses of 40 + 30 log d at 593 MHz, from 10 to 1,000 m."""
    distance_m = np.random.default_rng(1).permutation(np.geomspace(10, 1000, len(residuals_db)))
    loss_db = 40 + 30 * np.log10(distance_m) + residuals_db
    table = {"distance_m": distance_m, "path_loss_db": loss_db, "frequency_mhz": 593} | columns
    pd.DataFrame({name: values for name, values in table.items() if values is not None}).to_csv(
        path, index=False
    )
    return path
