"""Antenna arrays, and the band over which their channel is taken."""

import re
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from eclipse.errors import InputError
from eclipse.plan.section import Section
from eclipse.radio.steering import WIDEST_APERTURE_WAVELENGTHS, Panel

MOST_ELEMENTS = 1024


class AntennaArray(Section):
    """Copies of a station's antenna, in an upright plane square to its boresight.

    Elements count along each row from left to right, seen from behind, then row by row upward.
    A second polarisation is square to the station's own, and follows all elements of the first.
    """

    rows: int = Field(default=1, ge=1, le=64, description="Elements above each other.")
    columns: int = Field(default=1, ge=1, le=256, description="Elements side by side.")
    dual_polarised: bool = Field(default=False, description="Two polarisations at each place.")
    spacing_wavelengths: float = Field(
        default=0.5, gt=0, le=100, description="Between neighbours, along rows and columns."
    )

    @classmethod
    def parse(cls, shape: str, *, spacing_wavelengths: float = 0.5) -> Self:
        """From "8" (in a row), "4x8" (rows × columns) or "4x8x2" (dual polarised)."""
        sizes = re.split(r"\s*[x×]\s*", shape.strip().lower())
        is_shape = len(sizes) <= 3 and all(re.fullmatch(r"[0-9]{1,6}", size) for size in sizes)
        if not is_shape or sizes[2:] not in ([], ["1"], ["2"]):
            raise InputError(
                f'"{shape}" is not an array. Write 8 for a row, 4x8 for 4 rows of 8, or 4x8x2 '
                "for the same with two polarisations."
            )
        rows, columns = ["1", *sizes] if len(sizes) == 1 else sizes[:2]
        return cls(
            rows=int(rows),
            columns=int(columns),
            dual_polarised=sizes[2:] == ["2"],
            spacing_wavelengths=spacing_wavelengths,
        )

    @property
    def elements(self) -> int:
        return self.rows * self.columns * (1 + self.dual_polarised)

    def panel(self) -> Panel:
        """The array as one that forms beams in a map."""
        if self.dual_polarised:
            raise InputError("A beam has one polarisation. Give the array as ROWSxCOLUMNS.")
        if max(self.rows, self.columns) * self.spacing_wavelengths > WIDEST_APERTURE_WAVELENGTHS:
            raise InputError(
                f"Beams of an array more than {WIDEST_APERTURE_WAVELENGTHS:g} wavelengths across "
                "are too narrow for a map. Use fewer elements, or set them closer."
            )
        return Panel(self.rows, self.columns, self.spacing_wavelengths)

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if self.elements > MOST_ELEMENTS:
            raise ValueError(f"the array has {self.elements} elements. Use up to {MOST_ELEMENTS}.")
        return self


class Mimo(Section):
    """The arrays at a link's two ends, and its subcarriers."""

    tx_array: AntennaArray = Field(default=AntennaArray(), description="At the transmitter.")
    rx_array: AntennaArray = Field(default=AntennaArray(), description="At the receiver.")
    subcarriers: int = Field(
        default=64, ge=1, le=65536, description="Spread evenly over the transmitter's bandwidth."
    )

    @field_validator("tx_array", "rx_array", mode="before")
    @classmethod
    def _from_shape(cls, array: Any) -> Any:
        return AntennaArray.parse(str(array)) if type(array) in (str, int) else array
