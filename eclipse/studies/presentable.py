"""The methods by which every result shows itself in a notebook and hands its values over."""

from typing import TYPE_CHECKING, Any, ClassVar, Protocol

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray


class Presenter(Protocol):
    """What draws and converts results, which a study cannot do itself."""

    def plot(self, result: object, layer: str | None = None, **options: Any) -> "Figure": ...

    def to_arrays(self, result: object) -> dict[str, "NDArray[Any]"]: ...

    def to_geodataframe(self, result: object, layer: str | None = None) -> "GeoDataFrame": ...


class Presentable:
    """The package supplies the presenter when it is imported, as it is before any unpickling."""

    _presenter: ClassVar[Presenter]

    def plot(
        self,
        layer: str | None = None,
        *,
        ax: "Axes | None" = None,
        vmin: float | None = None,
        vmax: float | None = None,
    ) -> "Figure":
        """A Matplotlib figure; of a map, any layer, on `ax` and coloured from `vmin` to `vmax`."""
        return self._presenter.plot(self, layer, ax=ax, vmin=vmin, vmax=vmax)

    def to_arrays(self) -> dict[str, "NDArray[Any]"]:
        """The layers of a map or the columns of a table, by name."""
        return self._presenter.to_arrays(self)

    def to_geodataframe(self, layer: str | None = None) -> "GeoDataFrame":
        """A row for each pixel, sample or path. A map also offers "sites" and each layer."""
        return self._presenter.to_geodataframe(self, layer)

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        printer.text(f"<{type(self).__name__}>")  # a notebook stores this beside the picture

    def _repr_png_(self) -> bytes:
        return self.plot()._repr_png_()  # type: ignore[attr-defined]
