"""A map of the loss, its uncertainty and the probability of coverage."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.settings import checked
from rfwalk.processing.coverage.covariance import Covariance
from rfwalk.processing.coverage.field import TooFewPlaces
from rfwalk.processing.coverage.keep_out import KeepOut, find_keep_out
from rfwalk.processing.coverage.kriging import Kriging
from rfwalk.processing.coverage.next_places import NextPlace, find_next_places
from rfwalk.processing.coverage.options import MapOptions
from rfwalk.processing.coverage.outlook import Outlook
from rfwalk.processing.coverage.scene import Scene
from rfwalk.processing.coverage.thresholds import (
    Threshold,
    default_threshold,
    given_threshold,
    level_at_no_loss_dbm,
)
from rfwalk.processing.fitting.fit import Fit
from rfwalk.processing.fitting.forecast import best_prediction

_MOSTLY_UNKNOWN = 0.75
_NEAR_SPACINGS = 2


@dataclass(frozen=True, eq=False)
class CoverageMap:
    """Each grid is indexed [y, x], with both ascending, and is NaN where the model has no value."""

    fit: Fit
    scene: Scene
    x_m: Floats
    y_m: Floats
    loss_db: Floats
    standard_error_db: Floats
    """How far `loss_db` may be from the true mean loss there."""
    sigma_db: Floats
    """The spread of a new measurement about `loss_db`."""
    probability: Floats
    """That the loss is within `threshold`."""
    guessing: Mask
    """No measurement is near enough to tell of the place, or it lies beyond the distances measured."""
    rss_dbm: Floats | None
    """None without a transmit power, and for a relative loss."""
    threshold: Threshold
    locations_percent: float
    covariance: Covariance | None
    """None when the map is of the model alone."""
    keep_out: KeepOut | None
    next_places: tuple[NextPlace, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def cell_m(self) -> float:
        return float(self.x_m[1] - self.x_m[0])

    @property
    def edges_m(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        half_m = self.cell_m / 2
        return self.x_m[0] - half_m, self.x_m[-1] + half_m, self.y_m[0] - half_m, self.y_m[-1] + half_m

    @property
    def simulated(self) -> bool:
        return self.fit.points.simulated

    @property
    def loss_name(self) -> str:
        return "relative_loss_db" if self.fit.loss_is_relative else "path_loss_db"

    @property
    def title(self) -> str:
        frequency_mhz, floor = self.scene.shared.get("frequency_mhz"), self.scene.floor
        parts = [self.fit.label, "kriged" if self.covariance else "model alone"]
        parts += [f"{frequency_mhz:g} MHz"] if frequency_mhz else []
        return ", ".join(parts + ([] if floor is None else [f"floor {floor}"]))

    @property
    def layers(self) -> dict[str, Floats]:
        """Every grid, by the name that it has in files."""
        layers = {
            self.loss_name: self.loss_db,
            "standard_error_db": self.standard_error_db,
            "probability": self.probability,
            "guessing": self.guessing.astype(float),
            "sigma_db": self.sigma_db,
            "rss_dbm": self.rss_dbm,
            "keep_out_probability": self.keep_out.chance if self.keep_out else None,
        }
        return {name: grid for name, grid in layers.items() if grid is not None}

    def summary(self) -> dict[str, Any]:
        keep_out = self.keep_out
        return {
            "model": self.fit.label,
            "kriging": asdict(self.covariance) if self.covariance else None,
            "points": len(self.fit.points),
            "simulated": self.simulated,
            "loss_is_relative": self.fit.loss_is_relative,
            "frequency_mhz": self.scene.shared.get("frequency_mhz"),
            "floor": self.scene.floor,
            "columns": len(self.x_m),
            "rows": len(self.y_m),
            "cell_m": self.cell_m,
            "max_loss_db": self.threshold.loss_db,
            "locations_percent": self.locations_percent,
            "covered_percent": 100 * float(np.mean(self.probability >= self.locations_percent / 100)),
            "mean_probability": float(np.nanmean(self.probability)),
            "guessing_percent": 100 * float(self.guessing.mean()),
            "keep_out": keep_out
            and {"loss_db": keep_out.threshold.loss_db, "distance_m": keep_out.distance_m},
            "next_places": [asdict(place) for place in self.next_places],
            "warnings": self.warnings,
        }


def coverage_map(fits: Fit | Sequence[Fit], **options: Any) -> CoverageMap:
    """Map a fit, or the first of several ranked fits that can be mapped. The options are `MapOptions`.

    Walls are counted for each cell on the floor plan that the fit's points carry. InputError says why a map
    cannot be made.
    """
    asked = checked(MapOptions, options, place="The map")
    fits = [fits] if isinstance(fits, Fit) else list(fits)
    scene = Scene.of(fits[0].points, asked, intercept_per=fits[0].estimate.setup.intercept_per)
    x_m, y_m = axes_m = scene.axes_m(asked)
    cells = scene.points_at(np.stack(np.meshgrid(x_m, y_m), axis=2).reshape(-1, 2))
    fit, model = best_prediction(fits, cells)
    if fit.points is not fits[0].points:
        scene = replace(Scene.of(fit.points, asked), shared=scene.shared, notes=scene.notes)
    if np.isnan(model.total_sigma_db).all():
        raise InputError(f"{fit.points.name} has too few distinct places to tell how sure a map would be.")
    threshold, keep_out_threshold, top_dbm = _thresholds(fit, scene, asked)

    shadowing, notes = fit.shadowing.mixture, list(scene.notes)
    if threshold.reason:
        notes.append(
            f"Coverage is taken as {threshold.text} or less, as {threshold.reason}. "
            "Set your own with --sensitivity-dbm or --max-loss-db."
        )
    prediction, outlook = model, Outlook.of_model(model, shadowing, sigma_db=fit.sigma_db)
    guessing, kriging = model.outside, None
    try:
        kriging = Kriging(fit, scene.measured) if scene.has_positions else None
    except TooFewPlaces as refusal:
        notes.append(f"The map shows the model alone. {refusal}")
    if kriging:
        kriged = kriging.predict(cells)
        far = kriging.field.to_nearest_m(kriging.places_m(cells)) > _NEAR_SPACINGS * kriging.field.spacing_m
        guessing = guessing | (far & (kriged.unexplained > _MOSTLY_UNKNOWN))
        if asked.kriging:
            prediction, outlook = kriged.prediction, Outlook.of_kriged(kriged, shadowing)

    shape, keep_out = (len(y_m), len(x_m)), None
    if keep_out_threshold:
        chance = 1 - outlook.chance_below(keep_out_threshold.loss_db).reshape(shape)
        share = asked.locations_percent / 100
        keep_out = find_keep_out(fit, scene, keep_out_threshold, share=share, chance=chance, axes_m=axes_m)
    # Every map has cells beyond the distances measured, and marks them as guessing.
    warnings = [text for text in model.warnings if "what was measured (distance_m" not in text]
    return CoverageMap(
        fit=fit,
        scene=scene,
        x_m=x_m,
        y_m=y_m,
        loss_db=prediction.loss_db.reshape(shape),
        standard_error_db=prediction.standard_error_db.reshape(shape),
        sigma_db=prediction.total_sigma_db.reshape(shape),
        probability=outlook.chance_below(threshold.loss_db).reshape(shape),
        guessing=guessing.reshape(shape),
        rss_dbm=None if top_dbm is None else top_dbm - prediction.loss_db.reshape(shape),
        threshold=threshold,
        locations_percent=asked.locations_percent,
        covariance=kriging.field.covariance if kriging and asked.kriging else None,
        keep_out=keep_out,
        next_places=find_next_places(kriging, scene, axes_m, asked.next_places) if kriging else (),
        notes=tuple(notes),
        warnings=(*warnings, *(keep_out.warnings if keep_out else ())),
    )


def _thresholds(
    fit: Fit, scene: Scene, asked: MapOptions
) -> tuple[Threshold, Threshold | None, float | None]:
    """Those of coverage and of keep-out, and the level that no loss would give."""
    points = fit.points
    top_dbm = level_at_no_loss_dbm(
        points, frequency_mhz=scene.shared.get("frequency_mhz"), tx_power_dbm=asked.tx_power_dbm
    )
    coverage, keep_out = (
        given_threshold(points, level_dbm=level_dbm, loss_db=loss_db, top_dbm=top_dbm, options=names)
        for level_dbm, loss_db, names in (
            (asked.sensitivity_dbm, asked.max_loss_db, ("--sensitivity-dbm", "--max-loss-db")),
            (asked.keep_out_dbm, asked.keep_out_loss_db, ("--keep-out-dbm", "--keep-out-loss-db")),
        )
    )
    return coverage or default_threshold(points), keep_out, top_dbm
