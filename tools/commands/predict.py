import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rfwalk.campaigns.errors import InputError
from rfwalk.tools.commands.fit import InterceptPer, Models, Tune, fit_options, tell_how_fitted
from rfwalk.tools.inputs import read_rows, refuse_overwriting, rows_from, tell_how_read
from rfwalk.tools.options import (
    By,
    Column,
    FloorPlan,
    Json,
    Set,
    Sheet,
    Where,
    command,
    settings_from,
    split_pairs,
)
from rfwalk.tools.output import print_json, tell, warn

if TYPE_CHECKING:
    import pandas as pd

    from rfwalk.campaigns.points import Points
    from rfwalk.campaigns.tables.load import Loaded
    from rfwalk.processing.models.prediction import Prediction

_OF_THE_PLACE = ("frequency_", "distance_", "rx_height_", "tx_height_", "floor", "floors", "walls.")
_NEED_FIXED_NAMES = (".geojson", ".kml")


@command("predict", panel="Plan", example="rfwalk predict places.csv --from campaign.h5 --kriging")
def predict(
    source: Annotated[
        Path, typer.Argument(metavar="POINTS", help="Where to predict: a table or a campaign.")
    ],
    model: Models = None,
    from_: Annotated[
        Path | None, typer.Option("--from", metavar="INPUT", help="Fit to these measurements first.")
    ] = None,
    kriging: Annotated[
        bool, typer.Option("--kriging", help="With --from, add the shadowing measured nearby.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="A .csv, .tsv, .xlsx, .geojson, .kml or .mat."),
    ] = None,
    by: By = None,
    tune: Tune = False,
    intercept_per: InterceptPer = None,
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    floor_plan: FloorPlan = None,
    set_: Set = None,
    as_json: Json = False,
) -> None:
    """Predict the path loss from a standard model, from given parameters, or from measurements.

    It prints the input as CSV, with `predicted_db`, and with --from also `sigma_db`.
    With --from, --where and --sheet choose among the measurements, and --column serves both tables.
    """
    from rfwalk.campaigns.export import check_format
    from rfwalk.processing.fitting.forecast import predict_from
    from rfwalk.processing.fitting.ranking import fit_models
    from rfwalk.processing.fitting.sample import describe_group
    from rfwalk.processing.models.prediction import predict_loss

    if out is not None:
        check_format(out)
        refuse_overwriting(out, source, from_, floor_plan)
    settings = settings_from(set_)
    reading: dict[str, Any] = {"column": column, "where": where, "sheet": sheet, "floor_plan": floor_plan}
    if from_ is None:
        if kriging or by or tune or intercept_per:
            raise InputError(
                "--kriging, --by, --tune and --intercept-per need measurements: add --from INPUT."
            )
        if not model or len(model) > 1:
            raise InputError("Name one model with --model M (see: rfwalk models), or give --from INPUT.")
        loaded, settings = rows_from(source, settings=settings, need_level=False, **reading)
        prediction = predict_loss(loaded.points, model[0], settings)
    else:
        measured, unused = _measurements(from_, settings, reading)
        loaded = _places(source, measured, settings, column=column, floor_plan=floor_plan)
        options = fit_options(measured, unused, tune=tune, intercept_per=intercept_per, column=column, by=by)
        ranking = fit_models(measured, model, **options)
        tell_how_fitted(ranking, measured)
        fits, prediction = predict_from(ranking, loaded.points, kriging=kriging)
        for fit in fits:
            group = f" for {describe_group(fit.group)}" if fit.group else ""
            tell(f"Predicting{group} with {fit.label}: {fit.equation}")
        loaded = replace(loaded, points=replace(loaded.points, simulated=measured.simulated))
    for warning in prediction.warnings:
        warn(warning)
    _deliver(_frame(loaded, prediction, out), prediction, out=out, as_json=as_json)


def _measurements(
    path: Path, settings: dict[str, str], reading: dict[str, Any]
) -> tuple["Points", dict[str, str]]:
    """A frequency or height that is set says where to predict, so it must not relabel what was measured."""
    from rfwalk.campaigns.tables.options import column_and_unit

    columns = {key: found[0] for key in settings if (found := column_and_unit(key))}
    placing = {key: name for key, name in columns.items() if name.startswith(_OF_THE_PLACE)}
    own = {key: value for key, value in settings.items() if key not in placing}
    loaded, unused = read_rows(path, settings=own, **reading)
    lacking = {
        key: settings[key]
        for key, name in placing.items()
        if name.endswith(("_mhz", "height_m")) and not loaded.points.has(name)
    }
    if lacking:
        loaded, unused = read_rows(path, settings=own | lacking, **reading)
    tell_how_read(loaded.points)
    return loaded.points, unused


def _shared_columns(path: Path, column: list[str] | None) -> list[str]:
    """Those of --column that this table has too. A number counts only where there is no header."""
    from rfwalk.campaigns.tables.load import is_campaign, load_table

    if not column or is_campaign(path):
        return []
    table = load_table(path)
    return [
        f"{key}={header}"
        for key, header in split_pairs("--column", column)
        if table.find(header) and not (table.has_header and header.isdecimal())
    ]


def _places(
    path: Path,
    measured: "Points",
    settings: dict[str, str],
    *,
    column: list[str] | None,
    floor_plan: Path | None,
) -> "Loaded":
    """The points to predict at, with the measurements' transmitter, terrain and floor plan."""
    from rfwalk.campaigns.tables.options import column_and_unit
    from rfwalk.processing.fitting.extrapolation import like_measured

    constants = {key: value for key, value in settings.items() if column_and_unit(key)}
    loaded, _ = read_rows(path, column=_shared_columns(path, column), settings=constants, need_level=False)
    points = like_measured(loaded.points, measured)
    if floor_plan or (measured.attachments and points.has("x_m")):
        from rfwalk.processing.floorplan.points import with_floor_plan

        with_plan = replace(points, attachments=points.attachments or measured.attachments)
        points = with_floor_plan(with_plan, floor_plan, settings)
    tell_how_read(points)
    return replace(loaded, points=points)


def _frame(loaded: "Loaded", prediction: "Prediction", out: Path | None) -> "pd.DataFrame":
    """The input's own rows and columns, and the prediction. A row that was left out stays, with blanks."""
    import numpy as np
    import pandas as pd

    from rfwalk.campaigns.tables.tags import tag_values

    added: dict[str, Any] = {"predicted_db": prediction.loss_db.round(4)}
    if not np.isnan(prediction.sigma_db).all():
        added["sigma_db"] = prediction.total_sigma_db.round(4)
    frame, table = loaded.points.table, loaded.table
    if table is not None and not (out and out.suffix.lower() in _NEED_FIXED_NAMES):
        frame = pd.DataFrame({header: tag_values(table, header) for header in table.headers})
        added = {name: pd.Series(values, np.flatnonzero(loaded.kept)) for name, values in added.items()}
    labels = {"relative": prediction.relative, "simulated": loaded.points.simulated}
    return frame.assign(**added, **{name: True for name, holds in labels.items() if holds})


def _deliver(frame: "pd.DataFrame", prediction: "Prediction", *, out: Path | None, as_json: bool) -> None:
    from rfwalk.campaigns.export import write_csv, write_frame
    from rfwalk.campaigns.export.values import rows_of

    if out is not None:
        write_frame(frame, out)
    if as_json:
        summary = {
            "model": prediction.model,
            "out": out,
            "points": len(prediction.loss_db),
            "outside_range": int(prediction.outside.sum()),
            "loss_is_relative": prediction.relative,
            "warnings": prediction.warnings,
        }
        print_json(summary if out else summary | {"rows": list(rows_of(frame))})
    elif out is None:
        write_csv(frame, sys.stdout)
    else:
        print(f"Wrote {out}: {len(prediction.loss_db):,} points, by {prediction.model}.")
