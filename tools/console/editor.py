"""Saving what is traced, placed and drawn: to the files that the plan names, and into the campaign."""

import io
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit
from PIL import Image

from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import read_bytes, read_text, writing
from rfwalk.campaigns.plan import Plan, with_settings
from rfwalk.campaigns.route import load_route
from rfwalk.campaigns.settings import MAX_TOML_MB, checked, dotted
from rfwalk.processing.floorplan.image import (
    MAX_IMAGE_MB,
    MAX_MEGAPIXELS,
    SIGNATURES,
    Scale,
    TracedWall,
    read_tracing,
    save_traced,
    tracing_path,
)
from rfwalk.processing.floorplan.load import load_floor_plan
from rfwalk.processing.floorplan.plan import FloorPlan
from rfwalk.processing.floorplan.route import check_on_plan, stops_along
from rfwalk.tools.console import orders
from rfwalk.tools.console.site import PLACE_COLUMNS, SiteView, planned_route, site_view

DEFAULT_ROUTE = "route.csv"
_IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg")


def _image_of(plan: Plan) -> Path | None:
    path = plan.floor_plan
    return path if path and path.suffix.lower() in _IMAGE_SUFFIXES else None


def planned_floor_plan(plan: Plan) -> FloorPlan | None:
    """None too for an image that is yet to be given a scale."""
    image = _image_of(plan)
    if image and not tracing_path(image).exists():
        _image_suffix(read_bytes(image, limit_mb=MAX_IMAGE_MB), place=image)
        return None
    if plan.floor_plan is None:
        return None
    return load_floor_plan(plan.floor_plan, dotted(plan.floor_plan_settings), walls_needed=False)


def _image_suffix(content: bytes, *, place: object) -> str:
    try:
        with Image.open(io.BytesIO(content), formats=["PNG", "JPEG"]) as image:
            if image.width * image.height > MAX_MEGAPIXELS * 1e6:
                raise InputError(f"{place} is over the limit of {MAX_MEGAPIXELS} megapixels.")
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{place} is not a PNG or JPEG image. Save a PDF as PNG.") from error
    return next(suffix for start, suffix in SIGNATURES.items() if content.startswith(start))


class Editor:
    """Use it on the walk's thread. Any thread may read `view`."""

    def __init__(
        self, walk: Walk, plan_file: Path, floor_plan: FloorPlan | None, *, overridden: Sequence[str] = ()
    ) -> None:
        self._walk = walk
        self._plan_file = plan_file
        self._floor_plan = floor_plan
        self._overridden = overridden
        self.view = self._view()

    def _view(self) -> SiteView:
        plan, route, image = self._walk.plan, self._walk.places.route, _image_of(self._walk.plan)
        if route:
            geographic = "latitude" in route[0] and "x_m" not in route[0]
        else:
            geographic = plan.position.source not in ("route", "none")
        is_scaled = self._floor_plan is not None
        return site_view(
            self._floor_plan,
            transmitter={name: getattr(plan.transmitter, name, None) for name in PLACE_COLUMNS},
            geographic=geographic,
            route=planned_route(route or [], plan, self._floor_plan),
            traced=(read_tracing(image).walls if is_scaled else ()) if image else None,
            unscaled_image=read_bytes(image, limit_mb=MAX_IMAGE_MB) if image and not is_scaled else None,
        )

    def apply(self, edit: orders.Edit) -> list[str]:
        """Returns what to tell the user."""
        match edit:
            case orders.UseImage():
                told = self._use_image(edit.content)
            case orders.SetScale():
                told = self._set_scale(edit)
            case orders.AddWall():
                walls = read_tracing(self._scaled_image()).walls
                told = self._trace(walls=[*walls, TracedWall(material=edit.material, pixels=edit.pixels)])
            case orders.EraseWall():
                walls = read_tracing(self._scaled_image()).walls
                if edit.index >= len(walls):
                    raise InputError("There is no such wall.")
                told = self._trace(walls=[*walls[: edit.index], *walls[edit.index + 1 :]])
            case orders.PlaceTransmitter():
                told = self._place_transmitter(edit)
            case orders.DrawRoute():
                told = self._draw_route(edit)
        self.view = self._view()
        return told

    def _revise(self, changes: Mapping[str, Any]) -> None:
        """Set keys of the plan, in its file and in the campaign. Paths are relative to the plan."""
        if given := [key for key in changes if key in self._overridden]:
            raise InputError(f"{given[0]} was given by --set, so it cannot be changed here.")
        folder = self._plan_file.parent
        beside = {key: folder / value if isinstance(value, Path) else value for key, value in changes.items()}
        plan = with_settings(self._walk.plan, beside, place=self._plan_file)
        if changes:
            self._write_plan(changes)
        self._walk.revise(plan, self._floor_plan.to_attachments() if self._floor_plan else {})

    def _write_plan(self, changes: Mapping[str, Any]) -> None:
        try:
            document = tomlkit.parse(read_text(self._plan_file, limit_mb=MAX_TOML_MB))
        except tomlkit.exceptions.TOMLKitError as error:
            raise InputError(f"{self._plan_file} is no longer valid TOML: {error}.") from error
        for key, value in changes.items():
            section, _, name = key.rpartition(".")
            table = document.setdefault(section, {}) if section else document
            table[name] = value.as_posix() if isinstance(value, Path) else value
        with writing(self._plan_file) as scratch:
            scratch.write_text(tomlkit.dumps(document), encoding="utf-8")

    def _unused_name(self, name: str) -> Path:
        path = first = self._plan_file.with_name(name)
        number = 1
        while path.exists() or tracing_path(path).exists():
            number += 1
            path = first.with_stem(f"{first.stem}-{number}")
        return path

    def _use_image(self, content: bytes) -> list[str]:
        if self._floor_plan:
            raise InputError(
                f"The plan has a floor plan. To use another, change floor_plan in {self._plan_file}."
            )
        path = self._unused_name("floor-plan" + _image_suffix(content, place="This file"))
        with writing(path) as scratch:
            scratch.write_bytes(content)
        self._revise({"floor_plan": Path(path.name)})
        return [f"The image is saved as {path.name}. Now set its scale."]

    def _image(self) -> Path:
        if image := _image_of(self._walk.plan):
            return image
        raise InputError("Only a floor plan that is a PNG or JPEG image can be scaled and traced.")

    def check_scaled(self) -> None:
        if _image_of(self._walk.plan) and not self._floor_plan:
            raise InputError("Set the image's scale first.")

    def _scaled_image(self) -> Path:
        self.check_scaled()
        return self._image()

    def _set_scale(self, edit: orders.SetScale) -> list[str]:
        was_scaled = self._floor_plan is not None
        if was_scaled and any(self._walk.ledger.valid_points.values()):
            raise InputError(
                "Stops are measured on this scale, and another would move them on the image. "
                "Void them, or measure into a new file."
            )
        scale = checked(Scale, {"pixels": edit.pixels, "distance_m": edit.distance_m}, place="The scale")
        again = ["The transmitter and the route kept their metres: check them on the image."]
        return self._trace(scale=scale) + again * was_scaled

    def _trace(self, **changes: Any) -> list[str]:
        image = self._image()
        path = tracing_path(image)
        before = path.read_bytes() if path.exists() else None
        save_traced(image, **(dict(read_tracing(image)) if before else {}) | changes)
        try:
            self._floor_plan = planned_floor_plan(self._walk.plan)
        except InputError:
            # A tracing that cannot be read would keep the console from starting again.
            if before is None:
                path.unlink()
            else:
                with writing(path) as scratch:
                    scratch.write_bytes(before)
            raise
        self._revise({})
        return [f"The {'scale is' if 'scale' in changes else 'walls are'} saved in {path.name}."]

    def _place_transmitter(self, edit: orders.PlaceTransmitter) -> list[str]:
        self.check_scaled()
        if any(self._walk.ledger.valid_points.values()) and not edit.correct_measured:
            raise InputError(
                "A campaign has one place for the transmitter, so this would change the distance of every "
                "measured point. If the transmitter was moved, measure into a new file."
            )
        x_m, y_m = (round(value, 3) for value in edit.place_m)
        self._revise({"transmitter.x_m": x_m, "transmitter.y_m": y_m, "transmitter.floor": edit.floor})
        return [f"The transmitter is at x {x_m:g} m, y {y_m:g} m, saved in {self._plan_file.name}."]

    def _route_file(self) -> Path:
        plan = self._walk.plan
        if plan.position.source == "route" and plan.position.route:
            if plan.position.route.suffix.lower() != ".csv":
                raise InputError(
                    f"A drawn route is saved as CSV. Save {plan.position.route} as CSV, and name that."
                )
            return plan.position.route
        if plan.position.source != "none" or plan.mode == "moving" or "position.source" in self._overridden:
            raise InputError(
                f'A route needs mode = "stops" and position.source = "route" in {self._plan_file}.'
            )
        if self._walk.ledger.valid_points:
            raise InputError(
                "This campaign's stops are placed by hand. For a route, measure into a new file."
            )
        return self._unused_name(DEFAULT_ROUTE)

    def _draw_route(self, edit: orders.DrawRoute) -> list[str]:
        self.check_scaled()
        walk, path = self._walk, self._route_file()
        drawn = stops_along(edit.corners_m, spacing_m=edit.spacing_m, floor=edit.floor).round(3)
        route = walk.places.route or []
        kept = route if edit.extend else route[: max(walk.ledger.valid_points, default=0)]
        with writing(path) as scratch:
            pd.DataFrame([*kept, *drawn.to_dict("records")]).to_csv(scratch, index=False)
            walk.ledger.check_route(load_route(scratch, walk.plan))
            original = path.with_name(f"{path.name}.original")
            if path.exists() and not original.exists():
                shutil.copyfile(path, original)
        is_named = walk.plan.position.source == "route"
        self._revise({} if is_named else {"position.source": "route", "position.route": Path(path.name)})
        first = len(kept) + 1
        return [f"Stops {first} to {len(kept) + len(drawn)} are saved in {path.name}.", *self._doubts(drawn)]

    def _doubts(self, drawn: pd.DataFrame) -> list[str]:
        # The few walls that are traced on an image say nothing of where the building ends.
        if self._floor_plan is None or self._floor_plan.backdrops:
            return []
        try:
            return [f"Of those drawn, {doubt}" for doubt in check_on_plan(self._floor_plan, drawn)]
        except InputError as error:
            return [str(error)]
