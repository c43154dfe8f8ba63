"""The methods by which every result shows itself in a notebook and hands its values over."""

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

import eclipse

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure


class Presentable:
    """Each method is the public function of its name, which is only loaded when it is called."""

    def plot(self, layer: str | None = None) -> "Figure":
        """A Matplotlib figure; of a map, any layer that it has."""
        return eclipse.plot(self, layer)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """The layers of a map or the columns of a table, by name."""
        return eclipse.to_arrays(self)

    def to_geodataframe(self, layer: str | None = None) -> "GeoDataFrame":
        """A row for each cell, sample or path. A map also offers "sites" and each layer."""
        return eclipse.to_geodataframe(self, layer)

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        printer.text(f"<{type(self).__name__}>")  # a notebook stores this beside the picture

    def _repr_png_(self) -> bytes:
        return self.plot()._repr_png_()  # type: ignore[attr-defined]
