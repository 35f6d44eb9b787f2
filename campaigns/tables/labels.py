"""What a point carries besides its measurements: its number, its time and its tags."""

from typing import Any

import numpy as np

from rfwalk.campaigns.columns import FIXED, WALLS
from rfwalk.campaigns.tables import tags
from rfwalk.campaigns.tables.choice import Choice
from rfwalk.campaigns.tables.table import Table


def labels_of(table: Table, choice: Choice) -> dict[str, Any]:
    labels: dict[str, Any] = {"point": np.arange(1, len(table) + 1)}
    if taken := choice.taken.get("point"):
        if (own := tags.point_numbers(taken.texts(table))) is not None:
            labels["point"] = own
        else:
            del choice.taken["point"]
            choice.notes.append(
                f'"{taken.headers[0]}" is not one whole number a row, so it is kept as a tag.'
            )
    if taken := choice.taken.get("time"):
        texts, date = taken.texts(table), table.find("date")
        times = tags.iso_times(texts)
        if times is None and date:
            times = tags.iso_times(texts := np.strings.strip(table.texts[date] + " " + texts))
        if times is None:
            del choice.taken["time"]
            choice.notes.append(
                f'"{taken.headers[0]}" is not plainly a date and time, so it is kept as a tag.'
            )
        else:
            labels["time"] = times
            choice.notes += ["The times name no zone, and are taken as UTC."] * tags.lacks_zone(texts)
    for header in table.headers:
        if header not in choice.used_headers:
            name = header
            while name in FIXED or name in labels:
                name += "_as_written"
            name = name.replace(".", "_", 1) if name.startswith(WALLS) else name
            labels[name] = tags.tag_values(table, header)
    return labels
