"""Points, written for other programs."""

from rfwalk.campaigns.export.delimited import write_csv
from rfwalk.campaigns.export.formats import check_format, frame_of, write_frame, write_points

__all__ = ["check_format", "frame_of", "write_csv", "write_frame", "write_points"]
