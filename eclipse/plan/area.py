"""The `[area]` table: where the map is computed."""

from typing import Any

from pydantic import Field, field_validator

from eclipse.plan.section import Section

COORDINATE_LIMIT_M = 1e9  # past every projected CRS, false eastings included
HIGHEST_M = 10_000  # above ground, for any antenna


class Area(Section):
    """The map's bounds in the scene's CRS; without them, the scene's extent."""

    bounds: tuple[float, float, float, float] | None = Field(
        default=None,
        description="xmin, ymin, xmax, ymax in the scene's CRS. Default: the scene's extent.",
    )
    cell_size_m: float = Field(default=1.0, ge=0.01, le=10_000, description="The side of a pixel.")
    receiver_height_m: float = Field(
        default=1.5, gt=0, le=HIGHEST_M, description="The height of the map above ground."
    )

    @field_validator("bounds", mode="before")
    @classmethod
    def _four_numbers(cls, bounds: Any) -> Any:
        if isinstance(bounds, list | tuple) and len(bounds) != 4:
            raise ValueError(f"{len(bounds)} numbers were given. Give [xmin, ymin, xmax, ymax].")
        return bounds

    @field_validator("bounds")
    @classmethod
    def _in_order(cls, bounds: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if bounds is None:
            return None
        if bounds[0] >= bounds[2] or bounds[1] >= bounds[3]:
            raise ValueError(
                f"{list(bounds)} encloses nothing. Give them in the order [xmin, ymin, xmax, ymax]."
            )
        if max(map(abs, bounds)) > COORDINATE_LIMIT_M:
            raise ValueError(f"{list(bounds)} is larger than the Earth. Give them in metres.")
        return bounds
