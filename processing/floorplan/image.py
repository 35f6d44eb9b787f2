"""A picture of a floor, scaled by two points, with its walls in NAME.walls.toml beside it."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import tomli_w
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageOps, UnidentifiedImageError
from pydantic import Field, model_validator

from rfwalk.campaigns.derive import Floats
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.files import read_bytes, writing
from rfwalk.campaigns.settings import Settings, checked, read_toml
from rfwalk.processing.floorplan.options import Floor, FloorHeightM, Name
from rfwalk.processing.floorplan.walls import Line, Walls, material_name

MAX_IMAGE_MB = 100
MAX_MEGAPIXELS = 150
SIGNATURES = {b"\x89PNG": ".png", b"\xff\xd8\xff": ".jpg"}
_ORIENTATION_TAG = 0x0112

Pair = tuple[Annotated[float, Field(ge=-1e8, le=1e8)], Annotated[float, Field(ge=-1e8, le=1e8)]]


class Scale(Settings):
    """Two points of the image, in pixels right and down from its top left corner, and what they are."""

    pixels: tuple[Pair, Pair]
    distance_m: float | None = Field(default=None, gt=0, le=1e6)
    """How far apart they are. The first is then the origin, with x to the right and y upwards."""
    metres: tuple[Pair, Pair] | None = None
    """Or where they are, which may also turn the image."""

    @model_validator(mode="after")
    def _fixes_a_scale(self) -> Self:
        if (self.distance_m is None) == (self.metres is None):
            raise ValueError("give either distance_m or metres for the two points")
        for pair, least in (self.pixels, 1), (self.metres, 1e-3):
            if pair and abs(complex(*pair[1]) - complex(*pair[0])) < least:
                raise ValueError("the two points are at the same place. Choose two that are far apart")
        return self

    def to_metres(self, pixels: ArrayLike) -> Floats:
        first, second = (complex(right, -down) for right, down in self.pixels)
        if self.metres:
            origin = complex(*self.metres[0])
            factor = (complex(*self.metres[1]) - origin) / (second - first)
        else:
            origin, factor = 0j, complex((self.distance_m or 0) / abs(second - first))
        places = origin + factor * (np.asarray(pixels, dtype=float) @ [1, -1j] - first)
        return np.stack([places.real, places.imag], axis=-1)

    def with_origin(self, origin_m: Pair) -> Self:
        return type(self)(pixels=self.pixels, metres=(self.to_metres(self.pixels) - origin_m).tolist())


class TracedWall(Settings):
    material: Name
    pixels: tuple[Pair, ...] = Field(min_length=2)
    floor: Floor | None = None
    """By default the floor of the image."""


class Tracing(Settings):
    """What the file beside an image holds."""

    floor: Floor = 0
    floor_height_m: FloorHeightM | None = None
    scale: Scale
    walls: tuple[TracedWall, ...] = ()

    def walls_in_metres(self) -> Walls:
        return Walls.from_lines(
            Line(
                self.scale.to_metres(wall.pixels),
                material_name(wall.material),
                self.floor if wall.floor is None else wall.floor,
            )
            for wall in self.walls
        )


@dataclass(frozen=True)
class Backdrop:
    """A PNG or JPEG file, and where it lies on a floor."""

    content: bytes
    scale: Scale
    floor: int
    size_pixels: tuple[int, int]

    @property
    def suffix(self) -> str:
        return next(suffix for start, suffix in SIGNATURES.items() if self.content.startswith(start))

    @property
    def corners_m(self) -> Floats:
        """Top left, top right, bottom left and bottom right."""
        width, height = self.size_pixels
        return self.scale.to_metres([(0, 0), (width, 0), (0, height), (width, height)])

    def colours(self, longest_side: int = 2500) -> NDArray[np.uint8]:
        """Rows of red, green, blue and opacity, upright as a browser shows them."""
        with _opened(self.content, "The floor plan's image") as image:
            upright = ImageOps.exif_transpose(image).convert("RGBA")
        upright.thumbnail((longest_side, longest_side))
        return np.asarray(upright)


@contextmanager
def _opened(content: bytes, place: object) -> Iterator[Image.Image]:
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(io.BytesIO(content), formats=["PNG", "JPEG"]) as image,
        ):
            if image.width * image.height > MAX_MEGAPIXELS * 1e6:
                raise ValueError(f"it is over the limit of {MAX_MEGAPIXELS} megapixels")
            yield image
    except UnidentifiedImageError as error:
        raise InputError(f"{place} cannot be read: it is not a whole PNG or JPEG image.") from error
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{place} cannot be read as an image: {str(error).rstrip('.')}.") from error


def backdrop_from(content: bytes, tracing: Tracing, *, place: object) -> Backdrop:
    with _opened(content, place) as image:
        image.load()
        on_its_side = image.getexif().get(_ORIENTATION_TAG) in (5, 6, 7, 8)
        width, height = image.size[::-1] if on_its_side else image.size
    for right, down in tracing.scale.pixels:
        if not (0 <= right <= width and 0 <= down <= height):
            raise InputError(
                f"{place}: the scale's point ({right:g}, {down:g}) is outside the image of "
                f"{width} × {height} pixels. Was the image resized after it was scaled?"
            )
    return Backdrop(content, tracing.scale, tracing.floor, (width, height))


def tracing_path(image: Path) -> Path:
    return image.with_suffix(".walls.toml")


def read_tracing(image: Path) -> Tracing:
    path = tracing_path(image)
    if not path.exists():
        raise InputError(
            f"{image} has no scale and no walls. Write {path.name} beside it, such as:\n"
            "[scale]\npixels = [[40, 700], [1240, 700]]\ndistance_m = 24\n"
            '[[walls]]\nmaterial = "brick"\npixels = [[40, 700], [40, 100], [1240, 100]]'
        )
    return checked(Tracing, read_toml(path), place=path)


def tracing_text(tracing: Tracing) -> str:
    return tomli_w.dumps(tracing.model_dump(exclude_none=True))


def save_traced(
    image: str | Path,
    *,
    scale: Scale | Mapping[str, Any],
    walls: Sequence[TracedWall | Mapping[str, Any]] = (),
    floor: int = 0,
    floor_height_m: float | None = None,
) -> Path:
    """Check a scale and walls, in the form of the file, and write them beside the image."""
    image = Path(image)
    path = tracing_path(image)
    values = {"scale": scale, "walls": walls, "floor": floor, "floor_height_m": floor_height_m}
    tracing = checked(Tracing, values, place=path)
    backdrop_from(read_bytes(image, limit_mb=MAX_IMAGE_MB), tracing, place=image)
    with writing(path) as scratch:
        scratch.write_text(tracing_text(tracing), encoding="utf-8")
    return path
