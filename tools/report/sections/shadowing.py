"""The distribution of the shadowing: Gaussian against mixture."""

from collections.abc import Iterator

from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.statistics.shadowing import KS_LEVEL
from rfwalk.tools.figures.shadowing import cdf_figure, components_figure, pdf_figure, qq_figure, rival_mixture
from rfwalk.tools.report.document import Block, Cell, Number, Paragraph, Picture, Section, Table, section
from rfwalk.tools.report.study import Case, Study
from rfwalk.tools.report.wording import metres

_METHOD = (
    "Components are added while both the mean difference of the CDFs and BIC fall. The Kolmogorov-Smirnov "
    f"(K-S) test is at {100 * KS_LEVEL:g} %. Its p-value allows for parameters that come from the same "
    "data, and for near points that are alike."
)


def _test_text(p_value: float | None) -> str:
    return "" if p_value is None else f"{'rejects' if p_value < KS_LEVEL else 'does not reject'}"


def _summary(fit: Fit) -> str:
    shadowing = fit.shadowing
    count, gaussian = len(shadowing.mixture.components), shadowing.gaussian
    kind = "Gaussian" if count == 1 else f"a mixture of {count} Gaussians"
    text = (
        f"The shadowing about {fit.label} is taken as {kind}, with a mean of {Number(gaussian.mean_db)} dB "
        f"and σ = {gaussian.sigma_db:.3f} dB. K-S {_test_text(shadowing.ks_p_value)} that "
        f"(p = {shadowing.ks_p_value:.2g})"
    )
    if count > 1:
        p_value = shadowing.gaussian_ks_p_value
        text += f", and {_test_text(p_value)} one Gaussian (p = {p_value:.2g})"
    if shadowing.decorrelation_m is not None:
        text += f". It is alike over about {metres(float(f'{shadowing.decorrelation_m:.2g}'))} m"
    return f"{text}."


def _trials(fit: Fit) -> Iterator[list[Cell]]:
    shadowing = fit.shadowing
    for count, trial in enumerate(shadowing.curve, 1):
        chosen = count == len(shadowing.mixture.components)
        p_value = shadowing.ks_p_value if chosen else shadowing.gaussian_ks_p_value if count == 1 else None
        bic = Number(trial.bic - shadowing.curve[0].bic, ".1f")
        difference = Number(trial.mean_cdf_difference, ".4f")
        yield [fit.label, count, difference, bic, Number(p_value, ".2g"), "chosen" * chosen]


def _pictures(fit: Fit, case: Case) -> Iterator[Picture]:
    """PDF, CDF, Q-Q, and the CDF difference by the number of components."""
    about = f"of the residuals of {fit.label}"
    rival = rival_mixture(fit.shadowing)
    fitted = "the Gaussian and the mixture" if rival else "the Gaussian"
    if rival and fit.shadowing.distribution == "gaussian":
        fitted = "the Gaussian, which was chosen, and the best mixture"
    lost = " Points not detected are allowed for by Kaplan-Meier." * bool(fit.sample.censored.any())
    pictures = {
        "pdf": (f"The histogram (PDF) {about}, with {fitted}.{lost}", pdf_figure),
        "cdf": (f"The CDF {about}.{lost}", cdf_figure),
        "qq": (f"The Q-Q plot {about}, which shows the tails.", qq_figure),
    }
    if rival:
        caption = "The mean difference of the fitted and the empirical CDF, by the number of components."
        pictures["components"] = (caption, components_figure)
    for name, (caption, draw) in pictures.items():
        yield Picture(case.name(f"shadowing-{name}"), case.caption(caption), draw(fit))


def _of_case(case: Case) -> Iterator[Block]:
    fits = [fit for fit in case.headline if fit.shadowing.ks_p_value is not None]
    if not fits:
        return
    yield Paragraph(case.caption(" ".join(map(_summary, fits))))
    yield from _pictures(fits[0], case)
    headers = ["Model", "Components", "Mean CDF difference", "BIC less the Gaussian's", "K-S p", "Remark"]
    rows = [row for fit in fits for row in _trials(fit)]
    yield Table(case.name("shadowing"), case.caption("Gaussian against mixture."), headers, rows)
    rows = [
        [fit.label, number, Number(part.weight, ".3f"), Number(part.mean_db), Number(part.sigma_db)]
        for fit in fits
        if fit.shadowing.distribution == "mixture"
        for number, part in enumerate(fit.shadowing.mixture.components, 1)
    ]
    headers = ["Model", "Component", "Weight", "Mean (dB)", "σ (dB)"]
    yield Table(case.name("mixture"), case.caption("The components of the mixture."), headers, rows)


def shadowing(study: Study) -> Section | None:
    blocks = [block for case in study.cases for block in _of_case(case)]
    return section("Shadowing", [*blocks, Paragraph(_METHOD)]) if blocks else None
