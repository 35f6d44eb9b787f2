"""Plans, campaign files, calibration tables, and the table of points."""
