"""The `[scene]` table: which files make up the city, and what it is made of."""

from pathlib import Path

from pydantic import Field

from eclipse.plan.section import Section


class SceneSettings(Section):
    """Where the geometry comes from."""

    buildings: Path | tuple[Path, ...] = ()
    crs: str | None = None
    terrain: Path | None = None
    material: str = "concrete"
    ground: str = "concrete"
    scattering_coefficient: float | None = Field(None, ge=0, le=1)
