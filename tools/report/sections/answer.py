"""The answer in plain words: the best model, the error to expect, and what to distrust."""

from collections.abc import Iterator, Sequence

from rfwalk.processing.fitting.fit import Fit
from rfwalk.tools.figures.fits import agreement_figure, line_of, loss_figure
from rfwalk.tools.report.distrust import distrust
from rfwalk.tools.report.document import (
    Block,
    Equation,
    Heading,
    Number,
    Paragraph,
    Picture,
    Remarks,
    Section,
    Table,
    section,
)
from rfwalk.tools.report.study import MOST_IN_FULL, Case, Study
from rfwalk.tools.report.wording import (
    PARAMETER_HEADERS,
    capped,
    extent,
    group_label,
    interval_text,
    listed,
    log_distance_text,
    parameter,
    parameter_rows,
    thinning,
)

_MOST_LINES = 4


def _verdict(case: Case) -> str:
    best = case.best
    text = f"The model is {best.label}."
    if len(case.fits) > 1:
        text = f"The best of {len(case.fits)} models is {best.label}."
    if best.cv_rmse_db is None:
        return (
            f"{text} Its RMS error is {best.rmse_db:.1f} dB on the points fitted, and will be more elsewhere."
        )
    return f"{text} Expect an RMS error of {best.cv_rmse_db:.1f} dB at new places on this site."


def _explanation(case: Case) -> str:
    best = case.best
    kind = "the loss in dB, less an unknown constant C," if best.loss_is_relative else "the path loss in dB,"
    formula = f": {best.model.formula}" * best.is_standard
    sentences = [
        f"{best.model.title} ({best.model.source}){formula}.",
        f"L is {kind} and d the distance in metres.",
    ]
    if any("loss_db." in name for name in best.parameters):
        sentences.append("A material's name stands for the number of times that the direct path crosses it.")
    if "FS(" in best.equation:
        sentences.append("FS is the loss in free space.")
    low_db, high_db = (Number(end, "+.1f") for end in best.shadowing.mixture.quantile([0.025, 0.975]))
    sentences.append(f"The shadowing puts 95 % of points within {low_db} to {high_db} dB of the model.")
    if best.test:
        test = best.test
        sentences.append(f"On the {test.points:,} test points its RMS error is {test.rmse_db:.2f} dB.")
    if peers := [fit.label for fit in case.fits[1:] if fit.tier == best.tier]:
        sentences.append(f"The data cannot tell it from {listed(capped(peers, 4))}; the simplest leads.")
    return " ".join(sentences)


def _log_distance(fit: Fit, *, is_best: bool) -> Paragraph:
    text = f"The log-distance model (LNSM) {'has' if is_best else 'gives, for comparison,'} "
    text += log_distance_text(fit)
    if (intercept_db := fit.parameters.get("intercept_db")) is not None:
        intercept = f"{parameter('intercept_db', intercept_db)} dB at {fit.options['d0_m']:g} m"
        text += f", with a loss of {intercept}{interval_text(fit, 'intercept_db')}"
    if not is_best and fit.cv_rmse_db is not None:
        text += f". Its held-out error is {fit.cv_rmse_db:.1f} dB"
    return Paragraph(f"{text}.")


def _pictures(case: Case) -> Iterator[Picture]:
    best, first = case.best, case.log_distance or case.best
    label = first.label
    if case.log_distance:
        label += f", n = {parameter('exponent', first.parameters['exponent'])}"
    caption = f"Loss against distance, with the fit of {first.label}.{thinning(first.points)}"
    yield Picture(case.name("path-loss"), case.caption(caption), loss_figure([first], [label], band=True))
    if line_of(best) is None:
        caption = f"The loss at each point against that given by {best.label}.{thinning(best.points)}"
        yield Picture(case.name("agreement"), case.caption(caption), agreement_figure(best))
    elif (lines := [fit for fit in case.fits[:_MOST_LINES] if line_of(fit)]) != [first]:
        caption = f"The leading models that turn on distance alone.{thinning(best.points)}"
        yield Picture(case.name("models"), case.caption(caption), loss_figure(lines))


def _by_frequency(cases: Sequence[Case]) -> Iterator[Block]:
    """Pooling handicaps the models that know nothing of frequency, so the winner can differ."""
    winners = list(dict.fromkeys(case.best.label for case in cases))
    best = f"is {winners[0]}" if len(winners) == 1 else "depends on the frequency"
    yield Paragraph(f"That pools the frequencies. With each fitted by itself, the best model {best}:")
    labels = [group_label(case.best.group) + f", {case.best.label}" * (len(winners) > 1) for case in cases]
    yield Equation([f"{label}: {case.best.equation}" for label, case in zip(labels, cases, strict=True)])


def _of_case(study: Study, case: Case) -> Iterator[Block]:
    best = case.best
    if case.label:
        yield Heading(f"{case.label}: {extent(best.points)}")
    yield Paragraph(_verdict(case), lead=True)
    yield Equation(best.equation.split("; "))
    yield Paragraph(_explanation(case))
    if case.log_distance:
        yield _log_distance(case.log_distance, is_best=case.log_distance is best)
    if study.frequencies:
        yield from _by_frequency(study.frequencies)
    yield from _pictures(case)
    caption = f"The parameters of {best.label}. The intervals allow for correlated shadowing."
    table = Table(case.name("best-model"), case.caption(caption), PARAMETER_HEADERS, [*parameter_rows(best)])
    yield table.without_empty_columns()


def answer(study: Study) -> Section | None:
    warnings = distrust(study)
    if study.ranking is None:
        lead = Paragraph(warnings[0], lead=True)
        return section("The answer", [lead, Remarks("What to distrust", warnings[1:], warning=True)])
    blocks: list[Block] = [block for case in study.cases for block in _of_case(study, case)]
    if not study.cases:
        text = (
            f"{len(study.groups)} groups were fitted apart, and the section on groups gives the best model "
            f"of each. For a group's own figures, choose up to {MOST_IN_FULL} with --where."
        )
        blocks.append(Paragraph(text, lead=True))
    basis = extent(study.ranking.points)
    scope = f"The fit rests on {basis}. Beyond those, or at another site, it is a guess."
    # After one answer, but ahead of several, which would push it off the first page.
    place = 0 if len(study.cases) > 1 else len(blocks)
    blocks.insert(place, Remarks("What to distrust", [*warnings, scope], warning=True))
    return section("The answer", blocks)
