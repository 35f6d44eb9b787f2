"""The answer in plain words."""

from rfwalk.tools.report.document import Equation, Paragraph, Remarks, Section, section
from rfwalk.tools.report.study import Study
from rfwalk.tools.report.wording import log_distance_text


def answer(study: Study) -> Section | None:
    blocks: list[Paragraph | Equation | Remarks] = [Paragraph(study.no_fit)] if study.no_fit else []
    for case in study.cases:
        blocks += [
            Paragraph(f"The best model is {case.best.label}.", lead=True),
            Equation([case.best.equation]),
        ]
        if case.log_distance:
            blocks.append(Paragraph(f"Log-distance gives {log_distance_text(case.log_distance)}."))
    return section("The answer", [*blocks, Remarks("What to distrust", distrust(study), warning=True)])


def distrust(study: Study) -> list[str]:
    return [*study.points.warnings, *(study.ranking.warnings if study.ranking else ())]
