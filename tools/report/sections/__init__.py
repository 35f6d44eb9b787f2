"""The sections of the report. Each is one function of a `Study`, listed in `report.contents`."""
