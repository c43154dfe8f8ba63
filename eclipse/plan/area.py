"""The `[area]` table: where the map is computed."""

from pydantic import Field

from eclipse.plan.section import Section


class Area(Section):
    """The map's bounds in the scene's CRS; without them, the scene's extent."""

    bounds: tuple[float, float, float, float] | None = None
    cell_size_m: float = Field(1.0, gt=0)
    receiver_height_m: float = Field(1.5, gt=0)
