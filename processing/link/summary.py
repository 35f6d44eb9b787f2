"""Planned links as JSON and as tables."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from rfwalk.processing.link.planner import PlannedLink
from rfwalk.processing.terrain.clearance import RadioPath
from rfwalk.processing.terrain.profile import WORKED_OUT


def _path_summary(path: RadioPath | None) -> dict[str, Any]:
    if path is None:
        return dict.fromkeys(["clearance", "line_of_sight", "fresnel", "profile"])
    profile = path.profile
    return {
        "clearance": path.worst.state,
        "line_of_sight": path.worst.state != "blocked",
        "fresnel": asdict(path.worst),
        "profile": {
            "source": profile.source,
            "points": len(profile.distance_m),
            "length_m": profile.length_m,
            "tx_elevation_m": profile.elevation_m[0],
            "rx_elevation_m": profile.elevation_m[-1],
            "highest_m": profile.elevation_m.max(),
            "k_factor": path.k_factor,
        },
    }


def _chance_summary(planned: PlannedLink) -> dict[str, Any]:
    if (chance := planned.chance) is None:
        return {"probability": None, "uncertainty": None}
    return {
        "probability": chance.probability,
        "uncertainty": {
            "shadowing_db": chance.shadowing_sigma_db,
            "shadowing_components": len(chance.shadowing.components),
            "fit_db": chance.fit_sigma_db,
            "calibration_db": chance.calibration.sigma_db,
            "calibration_basis": chance.calibration.basis,
            "total_db": chance.total_sigma_db,
            "target_percent": chance.target_percent,
            "margin_needed_db": chance.margin_needed_db,
        },
    }


def link_summary(planned: PlannedLink) -> dict[str, Any]:
    budget = planned.budget
    return {
        "name": planned.link.name,
        "frequency_mhz": planned.link.frequency_mhz,
        "distance_m": budget.distance_m,
        "model": budget.propagation.label,
        "path_loss_db": budget.path_loss_db,
        "rss_dbm": budget.rss_dbm,
        "fade_margin_db": budget.fade_margin_db,
        "verdict": budget.verdict,
        "eirp_dbm": budget.eirp_dbm,
        "model_loss_db": budget.model_loss_db,
        "free_space_db": budget.free_space_db,
        "outside_range": bool(budget.propagation.prediction.outside[0]),
        "budget": list(map(asdict, budget.lines)),
        "measured": asdict(budget.measured) if budget.measured else None,
        **_chance_summary(planned),
        "diffraction_loss_db": budget.diffraction_loss_db,
        "diffraction_added_db": budget.diffraction_added_db,
        "diffraction_uncounted_db": budget.uncounted_diffraction_db,
        "diffraction_method": planned.link.diffraction if budget.site.path else None,
        "diffraction_by_method_db": budget.diffraction_by_method_db or None,
        **_path_summary(budget.site.path),
        "what_if": asdict(planned.what_if),
        "tags": planned.tags,
        "simulated": planned.simulated,
        "notes": planned.notes,
        "warnings": planned.warnings,
    }


def _row(planned: PlannedLink) -> dict[str, Any]:
    summary, needed, link = link_summary(planned), planned.what_if, planned.link
    row = {key: value for key, value in summary.items() if isinstance(value, str | float | bool | None)}
    row |= {"simulated": planned.simulated or None}
    if not planned.budget.site.path:
        row["diffraction_added_db"] = row["diffraction_uncounted_db"] = None
    for prefix, end in ("tx_", link.transmitter), ("", link.receiver):
        row |= {prefix + "latitude": end.latitude, prefix + "longitude": end.longitude}
    for part in "measured", "fresnel":
        row |= {f"{part}_{key}": value for key, value in (summary[part] or {}).items()}
    row |= {
        "target_margin_db": needed.margin_db,
        "needed_tx_power_dbm": needed.tx_power_dbm,
        "needed_rx_gain_dbi": needed.rx_gain_dbi,
        **{f"needed_{key}": value for key, value in (summary["what_if"]["masts"] or {}).items()},
        "range_m": needed.range.distance_m,
        "warnings": " ".join(planned.warnings) or None,
    }
    return row | {f"{tag} (input)" if tag in row else tag: text for tag, text in planned.tags.items()}


def links_frame(links: Sequence[PlannedLink]) -> pd.DataFrame:
    """One row a link, without the columns that none of them has."""
    return pd.DataFrame(map(_row, links)).dropna(axis="columns", how="all")


def profile_frame(path: RadioPath) -> pd.DataFrame:
    """One row for each point of the profile. It can be edited, and read back as a profile."""
    own = {name: getattr(path.profile, name) for name in ("distance_m", "elevation_m", "obstacle_m")}
    return pd.DataFrame(own | {name: getattr(path, name) for name in WORKED_OUT})
