"""Every layer of a coverage map: its name, its colours, and where its values come from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eclipse.formats.exports.geotiff import Raster
from eclipse.studies.coverage.results import Source
from eclipse.views.colours import LIMIT_COLOURS, SCALES, Scale, scale_of

if TYPE_CHECKING:
    from eclipse.plan import Plan
    from eclipse.studies.network.combined import Coverage
    from eclipse.studies.network.layers import NetworkLayers

# By layer: its attribute of `NetworkLayers`, which is also its name in the statistics.
QUANTITIES = {
    "received_power": "received_power_dbm",
    "sinr": "sinr_db",
    "rsrp": "rsrp_dbm",
    "throughput": "throughput_mbps",
    "uplink_sinr": "uplink_sinr_db",
    "uplink_throughput": "uplink_throughput_mbps",
    "sigma": "sigma_db",
    "probability": "probability",
}
_OF_ALL_BANDS_ONLY = ("sigma", "probability")
_LIMITS = {1: "Both directions work", 2: "Uplink limits", 3: "Downlink limits", 4: "Neither works"}


@dataclass(frozen=True)
class MapLayer:
    """A quantity, or with `classes` a layer of codes. Nothing is derived until `values()`."""

    kind: str  # such as "sinr"
    title: str
    values: Callable[[], NDArray[Any]]
    band: str = ""  # such as "3500mhz"; empty for all bands together
    threshold: float | None = None  # the least value that counts as service
    classes: Mapping[int, str] = field(default_factory=dict)
    colours: Mapping[int, str] = field(default_factory=dict)  # of classes that have their own
    nodata: float | None = np.nan

    @property
    def name(self) -> str:
        """Also that of its GeoTIFF."""
        return f"{self.kind}_{self.band}" if self.band else self.kind

    @property
    def unit(self) -> str:
        return SCALES[self.kind].unit if self.kind in SCALES else ""

    def scale(self, values: NDArray[Any]) -> Scale | None:
        """Its colours, given its `values()`; None for classes."""
        return scale_of(self.kind, values)

    def raster(self, coverage: "Coverage") -> Raster:
        about = self.unit, self.nodata, self.classes, coverage.scene.credit
        return Raster(self.name, self.values(), coverage.grid, *about)


def layers_of(coverage: "Coverage") -> dict[str, MapLayer]:
    """By name: those of all bands together, then each band's if there are several."""
    network, exposure = coverage.network, coverage.exposure
    sources = {source.value: source.name.lower() for source in Source if source != Source.NONE}
    layers = [
        *_of_network(coverage, network),
        MapLayer("source", "Source", lambda: coverage.source, classes=sources, nodata=0),
        MapLayer(
            "indoor",
            "Indoors",
            lambda: coverage.indoor.view(np.uint8),
            classes={1: "indoor"},
            nodata=None,
        ),
        MapLayer(
            "limiting_link",
            "Limiting direction",
            lambda: network.limiting_link,
            classes=_LIMITS,
            colours=LIMIT_COLOURS,
            nodata=0,
        ),
        _quantity("exposure", lambda: exposure.field_v_m),
        _quantity("exposure_share", lambda: exposure.share),
    ]
    if len(coverage.bands) > 1:
        bands = dict(enumerate(map(band_title, coverage.bands), 1))
        serving = partial(attrgetter("serving_band"), network)
        layers.append(MapLayer("serving_band", "Serving band", serving, classes=bands, nodata=0))
        layers += [
            replace(layer, band=name, title=f"{layer.title}, {band_title(name)}")
            for name, band in coverage.bands.items()
            for layer in _of_network(coverage, band)
            if layer.kind not in _OF_ALL_BANDS_ONLY
        ]
    return {layer.name: layer for layer in layers}


def thresholds_of(plan: "Plan") -> dict[str, float]:
    """By kind of layer, the least value that counts as service."""
    network = plan.network
    return {
        "received_power": plan.model.sensitivity_dbm,
        "sinr": network.sinr_target_db,
        "rsrp": network.rsrp_target_dbm,
        "throughput": network.throughput_target_mbps,
        "uplink_sinr": network.sinr_target_db,
        "uplink_throughput": network.uplink_target_mbps,
        "probability": network.confidence,
    }


def band_title(band: str) -> str:
    return band.replace("mhz", " MHz")


def _quantity(
    kind: str, values: Callable[[], NDArray[Any]], threshold: float | None = None
) -> MapLayer:
    return MapLayer(kind, SCALES[kind].title, values, threshold=threshold)


def _of_network(coverage: "Coverage", network: "NetworkLayers") -> list[MapLayer]:
    names = {number: site.station.name for number, site in enumerate(coverage.sites, 1)}
    code_type = np.promote_types(np.min_scalar_type(len(names)), "u2")
    thresholds = thresholds_of(coverage.plan)
    return [
        *(
            _quantity(kind, partial(getattr, network, attribute), thresholds.get(kind))
            for kind, attribute in QUANTITIES.items()
        ),
        MapLayer(
            "best_server",
            "Best server",
            lambda: (network.best_server + 1).astype(code_type),
            classes=names,
            nodata=0,
        ),
        replace(_quantity("server_count", lambda: network.server_count), nodata=None),
    ]
