"""A logged or live track, and where it was at a given time."""

from rfwalk.acquisition.track.read import read_track
from rfwalk.acquisition.track.track import Track, TrackPositions

__all__ = ["Track", "TrackPositions", "read_track"]
