"""What a reader should distrust: every warning of the reading and the fit, and what the results show."""

from collections.abc import Iterator

from rfwalk.processing.statistics.shadowing import KS_LEVEL
from rfwalk.processing.uncertainty import combined_db, terms_in_use, uncertainty_budget, was_measured
from rfwalk.tools.figures.fits import line_of
from rfwalk.tools.report.study import Case, Study
from rfwalk.tools.report.wording import counted, listed, metres, parameter, shown_parameters

_LEAST_R_SQUARED = 0.4
_USUAL_EXPONENTS = (1.2, 6.5)
_MOST_OPTIMISM = 1.25
_MOST_SIGMA_RATIO = 1.7
_LEAST_FOR_ZONES = 100


def _of_fits(case: Case) -> Iterator[str]:
    best = case.best
    yield from best.warnings
    if abs(bias_db := best.scores.mean_db) > max(best.scores.std_db / 2, 1):
        yield (
            f"{best.label} gives {abs(bias_db):.1f} dB too {'little' if bias_db > 0 else 'much'} loss on "
            f"average, and its σ includes that. Without it, σ is {best.scores.std_db:.1f} dB."
        )
    elif (r_squared := best.scores.r_squared) is not None and r_squared < _LEAST_R_SQUARED:
        yield (
            f"{best.label} explains only {100 * max(r_squared, 0):.0f} % of the variance of the loss. "
            "Most of it has causes that the model does not hold."
        )
    exponent = case.log_distance.parameters["exponent"] if case.log_distance else None
    if exponent is not None and not _USUAL_EXPONENTS[0] <= exponent <= _USUAL_EXPONENTS[1]:
        yield (
            f"An exponent of {parameter('exponent', exponent)} is unusual: free space has 2, and few sites "
            "are under {} or over {}. Check the distances and the antennas' patterns before quoting it."
        ).format(*_USUAL_EXPONENTS)
    if best.cv_rmse_db is not None and best.cv_rmse_db > _MOST_OPTIMISM * best.rmse_db + 0.1:
        yield (
            f"The error on held-out blocks, {best.cv_rmse_db:.2f} dB, is well above the {best.rmse_db:.2f} "
            "dB of the fit, so σ understates the error at new places."
        )
    if (p_value := best.shadowing.ks_p_value) is not None and p_value < KS_LEVEL:
        yield (
            f"The K-S test rejects the fitted distribution of the shadowing (p = {p_value:.2g}), "
            "so margins taken from its tails are rough."
        )
    unknown = [name for name in shown_parameters(best) if name in best.not_identifiable]
    if unknown and not best.warnings:
        yield f"These points cannot identify {listed(unknown)}."
    yield from _uneven(case)


def _uneven(case: Case) -> Iterator[str]:
    """Two-zone always finds some difference, so only a large one among many points is told."""
    zones = case.fit_of("two-zone")
    if (
        zones is None
        or len(zones.points) < _LEAST_FOR_ZONES
        or (case.best is not zones and not line_of(case.best))
    ):
        return
    split_m, near_db, far_db = (
        zones.parameters[name] or 0 for name in ("split_m", "near_sigma_db", "far_sigma_db")
    )
    if max(near_db, far_db) > _MOST_SIGMA_RATIO * min(near_db, far_db) + 0.5:
        yield (
            f"The error is not the same everywhere. The two-zone split finds σ = {near_db:.1f} dB up to "
            f"{metres(split_m)} m, and {far_db:.1f} dB beyond."
        )


def _of_points(study: Study) -> Iterator[str]:
    if study.ranking is None:
        return
    if lost := int((~study.ranking.points.detected).sum()):
        yield (
            f"Not detected: {counted(lost, 'point')} of {len(study.ranking.points):,}. Each counts in the "
            "fit as a loss of at least its limit."
        )
    if count := len(study.ranking.left_out):
        yield f"Left out of the fit: {counted(count, 'row')}. The section on data quality says why."
    if assumed := [
        term.title.lower() for term in terms_in_use(study.points) if not was_measured(study.points, term)
    ]:
        standard_db = combined_db(uncertainty_budget(study.points, study.allowances_db))
        yield (
            f"Assumed, not measured: {listed(assumed)}. The level of the loss is uncertain by about "
            f"±{2 * standard_db:.1f} dB, which the intervals leave out. "
            "With a free intercept, slopes and σ do not depend on it."
        )


def distrust(study: Study) -> list[str]:
    warnings = [f"No model was fitted. {study.no_fit}"] if study.no_fit else []
    warnings += [*study.points.warnings, *(study.ranking.warnings if study.ranking else ())]
    for case in study.cases:
        warnings += [f"{case.label}: {text}" if case.label else text for text in _of_fits(case)]
    return list(dict.fromkeys(map(study.without_folders, [*warnings, *_of_points(study)])))
