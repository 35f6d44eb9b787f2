"""What is said of a link, in the terminal and in its report alike."""

import math
from collections.abc import Sequence

from rfwalk.processing.link.planner import PlannedLink
from rfwalk.processing.link.what_if import LOWEST_MAST_M, TALLEST_MAST_M, Masts, Range

Facts = list[tuple[str, str]]
Rows = list[list[str | float | None]]
_PATHS = {
    "blocked": "The line of sight is blocked",
    "obstructed": "There is a line of sight, but less than 60 % of the first Fresnel zone is clear",
    "clear": "There is a line of sight, and 60 % of the first Fresnel zone is clear",
}
_COUNTED = {
    "all": "all of it is added to the model's loss",
    "excess": "only what the model does not already hold over free space is added",
    "none": "it is not added to the model's loss",
}
BUDGET_HEADERS = ("Budget", "Unit", "Value", "Level (dBm)")
MEASURED_HEADERS = ("Against the measurement", "Predicted", "Measured", "Difference")


def length(distance_m: float) -> str:
    if distance_m >= 10_000:
        return f"{distance_m / 1000:,.1f} km"
    return f"{distance_m:,.0f} m" if distance_m >= 100 else f"{distance_m:.3g} m"


def percent(probability: float) -> str:
    """No fit knows its tails better than this."""
    if not 0.001 <= probability <= 0.999:
        return "over 99.9 %" if probability > 0.5 else "under 0.1 %"
    return f"{100 * probability:.1f} %"


def heading(planned: PlannedLink) -> str:
    return f"{length(planned.budget.distance_m)} at {planned.link.frequency_mhz:g} MHz"


def answer(planned: PlannedLink) -> str:
    budget = planned.budget
    text = f"Verdict: {budget.verdict}, with a fade margin of {budget.fade_margin_db:z.2f} dB."
    if planned.chance:
        text += f" The probability that the link holds is {percent(planned.chance.probability)}."
    if budget.propagation.prediction.outside[0]:
        text += " The model is extrapolated."
    if path := budget.site.path:
        text += f" {_PATHS[path.worst.state]}"
        text += (
            ", and the margin leaves out diffraction that the model lacks."
            if budget.lacks_diffraction
            else "."
        )
    return text


def model_facts(planned: PlannedLink) -> Facts:
    propagation, limit_dbm = planned.budget.propagation, planned.link.eirp_limit_dbm
    facts = [("Model", f"{propagation.label}: {propagation.description}")]
    if fit := propagation.fit:
        near_m, far_m = fit.distance_range_m
        kind = "simulated points" if planned.simulated else "points"
        facts.append(
            (
                "Fitted to",
                f"{len(fit.points):,} {kind} of {fit.points.name}, {length(near_m)} to {length(far_m)}",
            )
        )
    limit = "" if limit_dbm is None else f", against a limit of {limit_dbm:g} dBm"
    return [*facts, ("EIRP", f"{planned.budget.eirp_dbm:z.2f} dBm{limit}")]


def budget_rows(planned: PlannedLink) -> Rows:
    return [[line.label, line.unit, line.value, line.level_dbm] for line in planned.budget.lines]


def measured_rows(planned: PlannedLink) -> Rows:
    if (measured := planned.budget.measured) is None:
        return []
    rows: Rows = []
    for label, key in (
        ("Path loss (dB)", "path_loss_db"),
        ("RSS (dBm)", "rss_dbm"),
        ("Fade margin (dB)", "fade_margin_db"),
    ):
        predicted, found = getattr(planned.budget, key), getattr(measured, key)
        rows.append([label, predicted, found, found - predicted])
    return rows


def chance_facts(planned: PlannedLink) -> Facts:
    if (chance := planned.chance) is None:
        return []
    count = len(chance.shadowing.components)
    shape = "Gaussian" if count == 1 else f"a mixture of {count} Gaussians"
    return [
        ("The link holds", f"at {percent(chance.probability)} of such places"),
        (f"Margin for {chance.target_percent:g} %", f"{chance.margin_needed_db:.2f} dB"),
        ("Shadowing", f"σ {chance.shadowing_sigma_db:.2f} dB, {shape}"),
        ("Error of the fit", f"σ {chance.fit_sigma_db:.2f} dB"),
        ("Calibration", f"σ {chance.calibration.sigma_db:.2f} dB: {chance.calibration.basis}"),
        ("Together", f"σ {chance.total_sigma_db:.2f} dB"),
    ]


def _masts(masts: Masts, *, least_m: float = 0) -> str:
    def height(height_m: float | None) -> str:
        if height_m is None:
            return f"over {TALLEST_MAST_M} m, if any"
        # Rounded up, so that the height as it is printed does what is said of it.
        return "any" if height_m <= least_m else f"{math.ceil(round(10 * height_m, 6)) / 10:,.1f} m"

    return (
        f"transmitter {height(masts.tx_height_m)}; or receiver {height(masts.rx_height_m)}; "
        f"or both {height(masts.both_heights_m)}"
    )


def path_facts(planned: PlannedLink) -> Facts:
    budget, needed = planned.budget, planned.what_if
    if (
        not (path := budget.site.path)
        or not needed.masts_for_line_of_sight
        or not needed.masts_for_60_percent
    ):
        return []
    worst, profile = path.worst, path.profile
    ground = (
        f"{profile.elevation_m[0]:.1f} m at the transmitter, {profile.elevation_m[-1]:.1f} m at the receiver"
    )
    methods = ", ".join(f"{name} {loss_db:z.2f}" for name, loss_db in budget.diffraction_by_method_db.items())
    counted = _COUNTED[budget.diffraction_counted]
    if planned.link.add_diffraction == "auto" and budget.diffraction_counted == "none":
        counted = "it is not added, as a fitted model holds the usual diffraction already"
    elif budget.diffraction_counted == "excess" and budget.model_loss_db < budget.free_space_db + 0.005:
        counted = _COUNTED["all"]
    return [
        ("Ground", f"{profile.source}: {ground}; k = {path.k_factor:.3g}"),
        (
            "Worst point",
            f"{length(worst.distance_m)} from the transmitter, {worst.elevation_m:.2f} m above sea level",
        ),
        ("Earth's bulge there", f"{worst.bulge_m:.2f} m"),
        ("First Fresnel radius", f"{worst.radius_m:.2f} m"),
        ("Line-of-sight clearance", f"{worst.los_clearance_m:z.2f} m"),
        ("60 % clearance", f"{worst.clearance_60_m:z.2f} m"),
        ("Diffraction", f"{budget.diffraction_loss_db:z.2f} dB by {planned.link.diffraction}; {counted}"),
        ("By each method (dB)", methods),
        ("Masts for line of sight", _masts(needed.masts_for_line_of_sight)),
        ("Masts for 60 % clearance", _masts(needed.masts_for_60_percent)),
    ]


def _range(found: Range, planned: PlannedLink) -> str:
    if found.distance_m is None:
        return "the model gives none"
    horizon_m = planned.what_if.radio_horizon_m
    remarks = {
        "extrapolated": found.extrapolated,
        "without the terrain": planned.budget.site.path is not None,
        f"past the radio horizon of level ground at {length(horizon_m)}": found.distance_m > horizon_m > 0,
    }
    return ", ".join([length(found.distance_m), *(text for text, holds in remarks.items() if holds)])


def what_if_title(planned: PlannedLink) -> str:
    needed = planned.what_if
    gap = f"{abs(needed.shortfall_db):.2f} dB {'short' if needed.shortfall_db > 0 else 'to spare'}"
    return f"For a margin of {needed.margin_db:g} dB ({gap}), any one of these"


def what_if_facts(planned: PlannedLink) -> Facts:
    needed = planned.what_if
    eirp = f"EIRP {needed.eirp_dbm:z.2f} dBm{', over the limit' * bool(needed.over_eirp_limit)}"
    masts = "the loss, as it is counted here, does not depend on them"
    if needed.masts:
        masts = _masts(needed.masts, least_m=LOWEST_MAST_M) + " (extrapolated)" * needed.masts_extrapolated
    facts = [
        ("Transmit power", f"{needed.tx_power_dbm:z.2f} dBm ({eirp})"),
        ("Transmit antenna", f"{needed.tx_gain_dbi:z.2f} dBi ({eirp})"),
        ("Receive antenna", f"{needed.rx_gain_dbi:z.2f} dBi"),
        ("Masts", masts),
        ("Greatest range", _range(needed.range, planned)),
    ]
    return facts + [("Range with no margin", _range(needed.range_at_no_margin, planned))] * bool(
        needed.margin_db
    )


def overview(links: Sequence[PlannedLink]) -> tuple[list[str], Rows]:
    """Headers and a row for each link, text first, without the columns that none of them has."""
    records: list[dict[str, str | float | None]] = []
    for planned in links:
        budget, measured, path = planned.budget, planned.budget.measured, planned.budget.site.path
        records.append(
            {
                "Link": planned.link.name,
                "Verdict": budget.verdict,
                "Path": path.worst.state if path else None,
                "Holds": percent(planned.chance.probability) if planned.chance else None,
                "Distance (m)": budget.distance_m,
                "Loss (dB)": budget.path_loss_db,
                "RSS (dBm)": budget.rss_dbm,
                "Measured (dBm)": measured.rss_dbm if measured else None,
                "Margin (dB)": budget.fade_margin_db,
                "Measured margin (dB)": measured.fade_margin_db if measured else None,
            }
        )
    headers = [header for header in records[0] if any(record[header] is not None for record in records)]
    return headers, [[record[header] for header in headers] for record in records]


def remarks_of(links: Sequence[PlannedLink], *, warnings: bool) -> list[str]:
    """Each once, after the names of the links that it concerns unless that is all of them."""
    names: dict[str, list[str]] = {}
    for planned in links:
        for text in dict.fromkeys(planned.warnings if warnings else planned.notes):
            names.setdefault(text, []).append(planned.link.name)
    return [
        text
        if len(own) == len(links)
        else f"{', '.join(own[:5])}{f' and {len(own) - 5:,} more' * (len(own) > 5)}: {text}"
        for text, own in names.items()
    ]
