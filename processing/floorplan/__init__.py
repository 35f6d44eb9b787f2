"""Floor plans: reading drawings, cleaning them, and counting the walls on a direct path."""

from rfwalk.processing.floorplan.load import load_floor_plan
from rfwalk.processing.floorplan.options import is_floor_plan_setting
from rfwalk.processing.floorplan.plan import FloorPlan

__all__ = ["FloorPlan", "is_floor_plan_setting", "load_floor_plan"]
