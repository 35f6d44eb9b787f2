"""A whole study: from a city to a campaign."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.store import create_campaign, refuse_existing
from rfwalk.processing.raytrace.checkpoint import Checkpoint, Indices, checkpoint_path
from rfwalk.processing.raytrace.city import City
from rfwalk.processing.raytrace.cluster import Cluster
from rfwalk.processing.raytrace.jobs import IN_SIGHT, LOSS, PATHS, batch_width, build_scene
from rfwalk.processing.raytrace.layout import Layout, lay_out
from rfwalk.processing.raytrace.outcome import (
    MOVED_DB,
    convergence,
    describe_not_detected,
    detection_limit_db,
)
from rfwalk.processing.raytrace.passes import STEP, Passes, Progress, no_progress
from rfwalk.processing.raytrace.record import FOOTPRINTS, STUDY, StudyRecord
from rfwalk.processing.raytrace.settings import StudySettings
from rfwalk.processing.raytrace.tracer import Runner, Tracer, require_installed

_CONVERGED_SHARE = 0.01
_NO_BEARING_ON_A_BATCH = {"batch_receivers", "memory_gb"}


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        yield from _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _engine() -> str:
    return f"Sionna RT {version('sionna-rt')}"


def _identity(city: City, layout: Layout, settings: StudySettings) -> dict[str, Any]:
    return {
        **dict(_flat(settings.model_dump(exclude=_NO_BEARING_ON_A_BATCH))),
        "the footprints' checksum": hashlib.sha256(city.to_geojson()).hexdigest()[:12],
        "the receivers' checksum": hashlib.sha256(layout.receivers_m.tobytes()).hexdigest()[:12],
        "the software": f"rfwalk {version('rfwalk')} with {_engine()}",
    }


def _points(city: City, layout: Layout, settings: StudySettings, indices: Indices, results: Floats) -> Points:
    """A row for each frequency, height and receiver, in that order."""
    results = results.swapaxes(1, 2)
    frequency, height, receiver = np.indices(results.shape[:3]).reshape(3, -1)
    x_m, y_m, rx_height_m = layout.receivers_m[indices[receiver]].T
    tx_x_m, tx_y_m = layout.transmitter_m
    tx_height_m = np.array(settings.transmitter.height_m, float)[height]
    frequency_mhz = np.array(settings.frequencies_mhz, float)[frequency]
    traced_db, limit_db = results[..., LOSS].ravel(), detection_limit_db(settings, frequency_mhz)
    columns = {
        "frequency_mhz": frequency_mhz,
        "x_m": x_m,
        "y_m": y_m,
        "tx_x_m": tx_x_m,
        "tx_y_m": tx_y_m,
        "tx_height_m": tx_height_m,
        "rx_height_m": rx_height_m,
        "tx_power_dbm": float(settings.transmitter.power_dbm),
        "rss_dbm": settings.transmitter.power_dbm - np.minimum(traced_db, limit_db),
        "detected": traced_db < limit_db,
        "line_of_sight": results[..., IN_SIGHT].ravel() > 0,
        "elevation_deg": np.degrees(
            np.arctan2(tx_height_m - rx_height_m, np.hypot(x_m - tx_x_m, y_m - tx_y_m))
        ),
        "traced_loss_db": np.where(np.isfinite(traced_db), traced_db, np.nan),
    }
    if not settings.preview:
        columns["paths"] = results[..., PATHS].ravel().astype(int)
    if city.projection:
        for prefix, east_m, north_m in ("", x_m, y_m), ("tx_", tx_x_m, tx_y_m):
            latitude, longitude = city.projection.to_degrees(east_m=east_m, north_m=north_m)
            columns[f"{prefix}latitude"] = latitude
            columns[f"{prefix}longitude"] = (longitude + 180) % 360 - 180
    tags: pd.DataFrame = layout.tags.iloc[indices[receiver]].reset_index(drop=True)
    name = f"{city.name}, {'cell-averaged preview' if settings.preview else 'ray-traced'}"
    return Points(tags.assign(**columns), name, simulated=True)


def _notes(points: Points, record: StudyRecord) -> Iterator[str]:
    yield (
        f"Simulated with {record.engine}. Of {record.receivers:,} receivers, {record.indoors:,} are inside "
        "buildings, and are masked."
    )
    if lost := describe_not_detected(points):
        yield lost


def _cautions(city: City, record: StudyRecord) -> Iterator[str]:
    settings = record.settings
    if settings.preview:
        yield (
            f"This is a cell-averaged preview: each value is the mean power over a square of "
            f"{settings.grid.cell_m:.1f} m. That hides fading and small shadows, so its σ is not that of "
            "points. Its convergence is not checked."
        )
    elif not record.convergence:
        yield "Convergence was not checked."
    elif (moved := (last := record.convergence[-1]).moved_share or 0) > _CONVERGED_SHARE:
        before, change = record.convergence[-2], ""
        if before.exponent and before.sigma_db and last.exponent and last.sigma_db:
            change = (
                f" Their n goes from {before.exponent:.2f} to {last.exponent:.2f}, and σ from "
                f"{before.sigma_db:.1f} to {last.sigma_db:.1f} dB."
            )
        yield (
            f"Not converged point by point: with {STEP} times the rays, {100 * moved:.0f} % of "
            f"{last.links:,} sampled points move by over {MOVED_DB} dB.{change} "
            f"For more, add --set rays={last.rays}."
        )
    if len(city.outlines):
        paths = "A path has one diffraction at most" if settings.diffraction else "Diffraction is off"
        yield f"{paths}, and none passes through a wall or scatters, so deep shadow is probably too dark."


def _trace(city: City, layout: Layout, passes: Passes) -> tuple[Points, dict[int, Points]]:
    """All receivers; and a sample of them at fewer, the same and more rays."""
    settings, everyone = passes.scene.settings, np.arange(len(layout.receivers_m))
    if settings.preview:
        maps = passes.once(
            [everyone] * len(settings.frequencies_mhz), rays=settings.preview_rays, label="Preview"
        )
        return _points(city, layout, settings, everyone, np.array(maps)), {}

    def traced(indices: Indices, rays: int, label: str) -> Points:
        return _points(city, layout, settings, indices, passes.refined(indices, rays=rays, label=label))

    points = traced(everyone, settings.rays, "Tracing")
    sample = np.sort(
        np.random.default_rng(settings.seed).permutation(everyone)[: settings.convergence_receivers]
    )
    levels = (settings.rays // STEP, settings.rays, settings.rays * STEP) if len(sample) else ()
    return points, {rays: traced(sample, rays, f"Convergence at {rays:,} rays") for rays in levels}


def trace_city(
    city: City,
    settings: StudySettings,
    *,
    route: Path | None = None,
    checkpoint: Path | None = None,
    runner: Runner | str | None = None,
    progress: Progress = no_progress,
) -> Points:
    """Trace a grid, or the stops of `route`. `runner` is a Dask address, or an open runner to use again."""
    require_installed()
    layout = lay_out(city, settings, route)
    scene = build_scene(city, layout, settings)
    heights_m = layout.receivers_m[:, 2]
    most_rays = settings.rays * STEP * (STEP if settings.convergence_receivers else 1)
    if not settings.preview:
        batch_width(scene, most_rays, memory_gb=settings.memory_gb)
    elif np.ptp(heights_m) > 0 or np.abs(heights_m[0] - settings.transmitter.height_m).min() < 1:
        raise InputError(
            "A preview counts the rays that cross one level plane, so the receivers must be at one height, "
            "at least 1 m above or below the transmitter. Leave out --preview."
        )
    with ExitStack() as stack:
        kept = stack.enter_context(closing(Checkpoint(checkpoint, _identity(city, layout, settings))))
        if runner is None or isinstance(runner, str):
            runner = Tracer() if runner is None else Cluster(runner)
            stack.callback(runner.close)
        passes = Passes(scene, layout.receivers_m - [*layout.transmitter_m, 0], runner, kept, progress)
        passes.width(most_rays)
        points, samples = _trace(city, layout, passes)
    record = StudyRecord(
        settings,
        _engine(),
        on_grid=route is None,
        receivers=len(layout.receivers_m) + layout.indoors,
        indoors=layout.indoors,
        convergence=convergence(samples, settings),
    )
    return replace(
        points,
        notes=(*city.notes, *_notes(points, record)),
        warnings=(*city.warnings, *layout.warnings, *_cautions(city, record)),
        attachments={STUDY: record.to_json(), FOOTPRINTS: city.to_geojson()},
    )


def run_study(
    city: City,
    settings: StudySettings,
    out: str | Path,
    *,
    route: Path | None = None,
    runner: Runner | str | None = None,
    progress: Progress = no_progress,
) -> Points:
    """`trace_city` into a new campaign. Called again after an interruption, it goes on where it stopped."""
    out = Path(out)
    refuse_existing(out)
    out.parent.mkdir(parents=True, exist_ok=True)
    checkpoint = checkpoint_path(out)
    points = trace_city(city, settings, route=route, checkpoint=checkpoint, runner=runner, progress=progress)
    create_campaign(out, points)
    checkpoint.unlink(missing_ok=True)
    return points
