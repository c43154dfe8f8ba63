"""Building and ground materials (ITU-R P.2040) and their Fresnel reflection coefficients."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.errors import warn

# σ / (2π·ε₀·f) with f in GHz.
_LOSS_PER_CONDUCTIVITY = 17.98


@dataclass(frozen=True)
class Material:
    """A half-space with ε′ = permittivity·f^b and σ = conductivity·f^d, f in GHz.

    With `reflection_loss_db` set, every bounce loses that much instead, whatever its angle.
    A share `scattering_coefficient`² of the reflected power leaves diffusely.
    """

    name: str
    permittivity: float = 1.0
    permittivity_exponent: float = 0.0
    conductivity_s_m: float = 0.0
    conductivity_exponent: float = 0.0
    valid_ghz: tuple[float, float] = (0.0, math.inf)
    scattering_coefficient: float = 0.0
    reflection_loss_db: float | None = None

    def complex_permittivity(self, frequency_hz: float) -> complex:
        """Relative permittivity; outside `valid_ghz`, that of the nearest valid frequency."""
        low_ghz, high_ghz = self.valid_ghz
        ghz = min(max(frequency_hz / 1e9, low_ghz), high_ghz)
        if ghz != frequency_hz / 1e9:
            warn(
                f'The material "{self.name}" is defined from {low_ghz:g} to {high_ghz:g} GHz; '
                f"its values at {ghz:g} GHz are used."
            )
        conductivity_s_m = self.conductivity_s_m * ghz**self.conductivity_exponent
        return complex(
            self.permittivity * ghz**self.permittivity_exponent,
            -_LOSS_PER_CONDUCTIVITY * conductivity_s_m / ghz,
        )

    def reflection_coefficients(
        self, cos_incidence: ArrayLike, frequency_hz: float
    ) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """Field ratios (TE, TM) for the angle from the normal. A perfect conductor has (−1, 1)."""
        cosine = np.asarray(cos_incidence, dtype=np.complex128)
        if self.reflection_loss_db is not None:
            ratio = np.full_like(cosine, 10 ** (-self.reflection_loss_db / 20))
            return -ratio, ratio
        permittivity = self.complex_permittivity(frequency_hz)
        if permittivity == 1:
            return np.zeros_like(cosine), np.zeros_like(cosine)
        root = np.sqrt(permittivity - 1 + cosine**2)
        return (
            (cosine - root) / (cosine + root),
            (permittivity * cosine - root) / (permittivity * cosine + root),
        )


# P.2040 gives no scattering coefficients: these stand for the relief of a whole facade or street.
MATERIALS: dict[str, Material] = {
    material.name: material
    for material in (
        Material("concrete", 5.24, 0, 0.0462, 0.7822, (1, 100), 0.4),
        Material("brick", 3.91, 0, 0.0238, 0.16, (1, 40), 0.4),
        Material("plasterboard", 2.73, 0, 0.0085, 0.9395, (1, 100), 0.2),
        Material("wood", 1.99, 0, 0.0047, 1.0718, (0.001, 100), 0.3),
        Material("glass", 6.31, 0, 0.0036, 1.3394, (0.1, 100), 0.1),
        Material("marble", 7.074, 0, 0.0055, 0.9262, (1, 60), 0.2),
        Material("metal", 1, 0, 1e7, 0, (1, 100), 0.1),
        Material("very_dry_ground", 3, 0, 0.00015, 2.52, (1, 10), 0.3),
        Material("medium_dry_ground", 15, -0.1, 0.035, 1.63, (1, 10), 0.3),
        Material("wet_ground", 30, -0.4, 0.15, 1.30, (1, 10), 0.3),
        Material("asphalt_concrete", 4.83, 0, 0.0108, 1.3969, (1, 40), 0.2),
        Material("plywood", 2.71, 0, 0.33, 0, (1, 40), 0.2),
        Material("chipboard", 2.58, 0, 0.0217, 0.78, (1, 100), 0.2),
        Material("ceiling_board", 1.48, 0, 0.0011, 1.075, (1, 100), 0.2),
        Material("floorboard", 3.66, 0, 0.0044, 1.3515, (50, 100), 0.2),
        Material("vinyl_tile", 3.62, 0, 0.0051, 0.8422, (1, 40), 0.2),
        Material("carpet_tile", 2.08, 0, 0.0009, 0.82, (1, 40), 0.2),
        Material("fixed_3db", reflection_loss_db=3.0),
    )
}
