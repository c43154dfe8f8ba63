"""The `[model]` table: which physics is computed, and how finely."""

from typing import Literal

from pydantic import Field

from eclipse.plan.section import Section


class Model(Section):
    """Propagation settings."""

    method: Literal["hybrid", "raytrace", "winner2"] = "hybrid"
    quality: Literal["draft", "standard", "fine"] = "standard"
    ray_spacing_deg: float = Field(1.0, ge=0.1, le=10)
    step_m: float = Field(1.0, ge=0.05, le=50)
    max_interactions: int = Field(9, ge=0, le=30)
    diffraction: bool = True
    scattering: bool = True
    scattering_lobe: int = Field(0, ge=0, le=100)  # 0 is Lambertian, else the directive exponent
    diffraction_gain_db: float = Field(0.0, ge=-30, le=30)
    gas_absorption: bool = True
    indoor: bool = True
    entry_loss: Literal["low", "high", "B4", "C4"] = "low"
    scenario: str = "auto"
    sensitivity_dbm: float = Field(-100.0, ge=-200, le=0)
    trace_radius_m: float | None = Field(None, ge=10)
    shadowing: bool = False
    seed: int = Field(0, ge=0, lt=2**31)
