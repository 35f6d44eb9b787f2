"""What a ray-traced campaign keeps beside its points: the settings, the convergence and the footprints."""

import json
from dataclasses import asdict, dataclass
from typing import Self

from rfwalk.campaigns.points import Points
from rfwalk.campaigns.settings import checked
from rfwalk.processing.raytrace.city import City
from rfwalk.processing.raytrace.outcome import Level
from rfwalk.processing.raytrace.settings import StudySettings

STUDY = "raytrace.json"
FOOTPRINTS = "footprints.geojson"


@dataclass(frozen=True)
class StudyRecord:
    settings: StudySettings
    engine: str
    on_grid: bool
    receivers: int
    """With those indoors."""
    indoors: int
    convergence: tuple[Level, ...]

    def to_json(self) -> bytes:
        return json.dumps({**asdict(self), "settings": self.settings.model_dump()}, indent=1).encode()

    @classmethod
    def of(cls, points: Points) -> Self | None:
        """None unless the points were ray-traced."""
        if STUDY not in points.attachments:
            return None
        values = json.loads(points.attachments[STUDY])
        values["settings"] = checked(StudySettings, values["settings"], place=f"{STUDY} in {points.name}")
        values["convergence"] = tuple(Level(**level) for level in values["convergence"])
        return cls(**values)


def city_of(points: Points) -> City:
    return City.from_geojson(points.name, points.attachments[FOOTPRINTS])
