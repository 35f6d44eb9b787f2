"""A ranking as a researcher reads it in a terminal: the answer, then the models compared."""

from collections.abc import Iterator, Sequence

from rfwalk.processing.fitting.equation import format_value
from rfwalk.processing.fitting.fit import RELATIVE, Fit
from rfwalk.processing.fitting.ranking import Ranking
from rfwalk.processing.fitting.sample import describe_group
from rfwalk.processing.statistics.shadowing import KS_LEVEL
from rfwalk.tools.output import print_table

_MOST_IN_FULL = 6
"""Up to this many models that were asked for by name are each shown in full."""


def _figure(value: float | None, form: str = ".2f") -> str:
    return "–" if value is None else format(value, "z" + form)


def _parameter_rows(fit: Fit) -> Iterator[list[str]]:
    for name, value in fit.parameters.items():
        if RELATIVE + name in fit.parameters:
            continue
        if value is None:
            yield [f"  {name}", "–", "not identifiable" if name in fit.not_identifiable else "unknown"]
            continue
        remarks = ["held"] * (name in fit.held)
        if name in fit.intervals:
            low, high = (format_value(name, end) for end in fit.intervals[name])
            remarks.append(f"95 %: {low} to {high}")
        remarks += ["at its bound"] * (name in fit.at_bound)
        yield [f"  {name}", format_value(name, value), ", ".join(remarks)]


def describe_shadowing_of(fit: Fit) -> str:
    shadowing = fit.shadowing
    parts = shadowing.mixture.components
    text = f"Gaussian, mean {parts[0].mean_db:z.2f} dB, σ {parts[0].sigma_db:.2f} dB"
    if len(parts) > 1:
        listed = "; ".join(f"{p.weight:.0%} at {p.mean_db:+z.1f} dB, σ {p.sigma_db:.1f}" for p in parts)
        text = f"a mixture of {len(parts)} Gaussians ({listed})"
    if shadowing.ks_p_value is not None:
        verdict = "rejected" if shadowing.ks_p_value < KS_LEVEL else "not rejected"
        text += f"; {verdict} by K-S (p = {shadowing.ks_p_value:.2g})"
    if shadowing.decorrelation_m is not None:
        text += f"; alike over about {format_value('', float(f'{shadowing.decorrelation_m:.2g}'))} m"
    return text


def _print_fit(fit: Fit, heading: str) -> None:
    print(f"{heading}{fit.label}")
    for line in *fit.equation.split("; "), *filter(None, [fit.ln_equation]):
        print(f"  {line}")
    print()
    print_table([], _parameter_rows(fit), text_columns=3)
    held_out = "" if fit.cv_rmse_db is None else f"{fit.cv_rmse_db:.2f} dB on held-out blocks, "
    tested = f", {fit.test.rmse_db:.2f} dB on the {fit.test.points:,} test points" if fit.test else ""
    print(f"\n  RMS error: {held_out}{fit.rmse_db:.2f} dB on the points fitted{tested}.")
    print(f"  Shadowing: {describe_shadowing_of(fit)}.\n")


def _ranking_row(fit: Fit, *, counted: bool) -> list[str]:
    scores = fit.scores
    return [
        str(fit.tier),
        fit.label,
        _figure(fit.cv_rmse_db),
        *([_figure(fit.test.rmse_db)] if fit.test else []),
        *[f"{scores.points:,}"] * counted,
        _figure(scores.rmse_db),
        _figure(scores.mean_db, ".1f"),
        _figure(scores.std_db, ".1f"),
        _figure(scores.r_squared),
        f"{100 * scores.share_over:.0f}/{100 * scores.share_under:.0f}",
        f"{fit.outside_range:,}" if fit.outside_range else "",
    ]


def _print_ranking(fits: Sequence[Fit]) -> None:
    test = ["Test"] if fits[0].test else []
    # The figures after CV are over each model's own points, which the reader must see if they differ.
    counted = len({len(fit.points) for fit in fits}) > 1
    headers = ["#", "Model", "CV", *test, *["Points"] * counted, "RMSE", "Mean", "σ", "R²", "O/U %", "Out"]
    print_table(headers, [_ranking_row(fit, counted=counted) for fit in fits], text_columns=2)
    print()


def _print_groups(ranking: Ranking) -> None:
    rows = [
        [
            describe_group(fit.group),
            fit.label,
            fit.equation.replace("; ", "\n"),
            f"{len(fit.points):,}",
            _figure(fit.cv_rmse_db),
            _figure(fit.rmse_db),
        ]
        for fit, *_ in ranking.groups
    ]
    print_table(["Group", "Best model", "Equation", "Points", "CV", "RMSE"], rows, text_columns=3)
    print()


def _extent(fit: Fit) -> str:
    near_m, far_m = (format_value("", end) for end in fit.distance_range_m)
    text = f"{len(fit.points):,} {'simulated ' * fit.points.simulated}points from {near_m} to {far_m} m"
    if fit.frequency_range_mhz:
        text += f", at {' to '.join(dict.fromkeys(f'{end:g}' for end in fit.frequency_range_mhz))} MHz"
    lost = int(fit.sample.censored.sum())
    return text + (f"; {lost:,} not detected, and fitted as censored" if lost else "")


def print_ranking(ranking: Ranking, *, asked: bool) -> list[Fit]:
    """Returns the fits that were shown in full."""
    groups, shown = ranking.groups, []
    if len(groups) > 1:
        _print_groups(ranking)
    for fits in groups:
        group = f"{describe_group(fits[0].group)}: " if fits[0].group else ""
        print(f"{group}{_extent(fits[0])}.\n")
        in_full = fits if asked and len(fits) <= _MOST_IN_FULL else fits[:1]
        for fit in in_full:
            _print_fit(fit, "Best model: " if fit is fits[0] and len(fits) > 1 else "")
        shown += in_full
        _print_ranking(fits)
    print(
        "Errors are measured less predicted, in dB. CV: RMSE on held-out blocks.\n"
        "#: the data cannot tell models with one number apart, so the simplest leads.\n"
        "O/U: points over- and underestimated. Out: points outside the valid range."
    )
    lacking: dict[str, dict[str, None]] = {}
    for model in ranking.not_fitted:
        lacking.setdefault(model.lacks, {})[model.name.partition(":")[0]] = None
    if lacking:
        print(f"\nNot fitted{' in some groups' if len(groups) > 1 else ''}:")
    for lacks, names in lacking.items():
        print(f"  For want of {lacks}: {', '.join(names)}")
    return shown
