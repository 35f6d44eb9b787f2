"""The loss of each material and of a floor, with its interval."""

from rfwalk.processing.fitting.fit import Fit
from rfwalk.tools.figures.comparison import parameter_figure
from rfwalk.tools.report.document import Cell, Picture, Section, Table, section
from rfwalk.tools.report.study import Study
from rfwalk.tools.report.wording import group_label, remark, with_interval

_MODEL = "wall-window-door"
_MOST_DRAWN = 30


def _losses(fit: Fit) -> dict[str, tuple[str, str]]:
    """By parameter: the obstacle's name, and the column that counts it."""
    losses = {f"loss_db.{name}": (name, f"walls.{name}") for name in fit.points.materials}
    if fit.points.numbers("floors", 0).any():
        losses["floor_loss_db"] = ("a floor", "floors")
    return {name: loss for name, loss in losses.items() if name in fit.parameters}


def materials(study: Study) -> Section | None:
    cases = [*study.cases, *study.frequencies]
    fits = [(group_label(case.best.group), fit) for case in cases if (fit := case.fit_of(_MODEL))]
    rows: list[list[Cell]] = []
    drawn = []
    for name, (obstacle, column) in {k: v for _, fit in fits for k, v in _losses(fit).items()}.items():
        for label, fit in fits:
            group = label or "all" * (len(fits) > 1)
            crossing = int((fit.points.numbers(column, 0) > 0).sum())
            rows.append([obstacle, group, crossing, *with_interval(fit, name), remark(fit, name)])
            if fit.parameters.get(name) is not None:
                drawn.append((", ".join(filter(None, [obstacle, group])), fit, name))
    headers = ["Obstacle", "Group", "Paths through it", "Loss (dB)", "95 % from", "95 % to", "Remark"]
    caption = f"The loss of one crossing of each material, by {_MODEL}. No loss may fall below zero."
    blocks: list[Table | Picture] = [Table("materials", caption, headers, rows).without_empty_columns()]
    if 0 < len(drawn) <= _MOST_DRAWN:
        figure = parameter_figure(drawn, xlabel="Loss of one crossing (dB)")
        blocks.append(Picture("materials", "The loss of each material, with its 95 % interval.", figure))
    return section("Walls and floors", blocks)
