"""Small cities, and whether they can be traced here."""

import json
from importlib.util import find_spec

import pytest

from rfwalk.processing.raytrace.tracer import Tracer, TracerError, is_installed

# The tracer compiles for each number of rays, of receivers in a batch and of heights, so tests share them.
RAYS = 4000
WIDTH = 16
SMALL = {"frequencies_mhz": 580, "rays": RAYS, "batch_receivers": WIDTH, "convergence_receivers": 0}


def open_tracer():
    if not is_installed():
        pytest.skip("needs the extra raytrace")
    try:
        return Tracer()
    except TracerError as error:
        pytest.skip(f"needs Debian's libllvm19: {error}")


def needs_dask():
    if not find_spec("distributed"):
        pytest.skip("needs the extra cluster")


def box(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def feature(ring, **properties):
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def write_footprints(path, features, crs=None):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **named}))
    return path
