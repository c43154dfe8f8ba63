"""A map's layers as the browser takes them: a description, and a 16-bit code for each value."""

import base64
import functools
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.studies.coverage.results import Source
from eclipse.views.colours import POWER_SCALE, SCALES, Scale, class_colour, hex_colour, scale_of

if TYPE_CHECKING:
    from eclipse.studies.network.combined import Coverage

NO_CODE = -32768
SOURCE_TITLES = {
    Source.TRACED: "Ray traced",
    Source.WINNER2: "WINNER II",
    Source.BLEND: "Blend of the two",
    Source.INDOOR: "Indoor model",
}

_MOST_CELLS = 2_250_000  # of one layer; a larger map is thinned for the page
_MOST_CELLS_IN_ALL = 12_000_000  # of a report's quantities, which sets its size
_SLIDER_STEPS = 400


class Layer(NamedTuple):
    """`codes` are (rows, columns) of a map, or one for each of its points."""

    about: dict[str, Any]
    codes: NDArray[np.int16]

    def packed(self) -> dict[str, Any]:
        return {**self.about, "codes": pack(self.codes)}


def quantity_layer(
    name: str,
    values: NDArray[Any],
    scale: Scale,
    *,
    counted: NDArray[np.bool_] | None = None,
    of: str = "the outdoor area",
    threshold: float | None = None,
    stride: int = 1,
    title: str = "",
) -> Layer:
    """With a threshold, the layer has the share of `counted` values at or above every level."""
    shown = _thinned(values, stride)
    step = 0.1 * 10 ** math.ceil(math.log10(max(scale.high / 3000, 1)))
    codes = np.rint(shown * np.float32(1 / step))
    np.minimum(codes, -NO_CODE - 1, out=codes)
    np.fmax(codes, NO_CODE, out=codes)  # NaN too
    about: dict[str, Any] = {
        **{"name": name, "title": title or scale.title, "unit": scale.unit, "step": step},
        **{"low": scale.low, "high": scale.high, "onPoints": values.ndim == 1},
        "ramp": _ramp(scale),
    }
    if threshold is not None:
        about["shares"] = _shares(values if counted is None else values[counted], scale, threshold)
        about["shares"]["of"] = of
    return Layer(about, codes.astype(np.int16))


def class_layer(
    name: str,
    title: str,
    codes: NDArray[Any],
    names: Mapping[int, str],
    *,
    counted: NDArray[Any] | None = None,
    of: str,
    stride: int = 1,
) -> Layer:
    """Code 0 is no class. Each class has its share of the `counted` codes, by default all."""
    among = codes.ravel() if counted is None else counted
    percent = 100 * np.bincount(among, minlength=max(names) + 1) / max(among.size, 1)
    classes = [
        {"code": code, "name": text, "colour": class_colour(code), "percent": percent[code]}
        for code, text in names.items()
    ]
    about = {"name": name, "title": title, "classes": classes, "of": of}
    return Layer({**about, "onPoints": codes.ndim == 1}, _thinned(codes, stride).astype(np.int16))


def stride_for(shape: tuple[int, int], quantities: int = 1) -> int:
    """Every how many rows and columns a page shows one."""
    most = min(_MOST_CELLS, _MOST_CELLS_IN_ALL / quantities)
    return max(math.ceil(math.sqrt(math.prod(shape) / most)), math.ceil(max(shape) / 8000))


def main_layers(coverage: "Coverage", stride: int, threshold_dbm: float) -> list[Layer]:
    """Power, best server, SINR and source."""
    outdoor: dict[str, Any] = {"counted": ~coverage.indoor, "stride": stride}
    names = {number: site.station.name for number, site in enumerate(coverage.sites, 1)}
    sources = {source.value: title for source, title in SOURCE_TITLES.items()}
    power_dbm, sinr_db = coverage.received_power_dbm, coverage.network.sinr_db
    servers, least_dbm = coverage.best_server + 1, coverage.plan.model.sensitivity_dbm
    served = (servers * (power_dbm >= least_dbm))[outdoor["counted"]]
    of = f"the outdoor area, at {least_dbm:g} dBm".replace("-", "−")
    return [
        quantity_layer(
            "received_power", power_dbm, POWER_SCALE, threshold=threshold_dbm, **outdoor
        ),
        class_layer(
            "best_server", "Best server", servers, names, counted=served, of=of, stride=stride
        ),
        quantity_layer("sinr", sinr_db, SCALES["sinr"], threshold=0, **outdoor),
        class_layer("source", "Source", coverage.source, sources, of="the map", stride=stride),
    ]


def further_layers(coverage: "Coverage", stride: int, threshold_dbm: float) -> list[Layer]:
    """RSRP and throughput, and each band's power and SINR if there are several."""
    outdoor: dict[str, Any] = {"counted": ~coverage.indoor, "stride": stride}
    network = coverage.network
    rate_scale = scale_of("throughput", network.throughput_mbps)
    assert rate_scale is not None
    layers = [
        quantity_layer("rsrp", network.rsrp_dbm, SCALES["rsrp"], threshold=-110, **outdoor),
        quantity_layer("throughput", network.throughput_mbps, rate_scale, threshold=10, **outdoor),
    ]
    for band, own in coverage.bands.items() if len(coverage.bands) > 1 else ():
        for name, title, values, threshold in (
            ("received_power", "Power", own.received_power_dbm, threshold_dbm),
            ("sinr", "SINR", own.sinr_db, 0),
        ):
            shown = {"threshold": threshold, "title": f"{title}, {band_title(band)}", **outdoor}
            layers.append(quantity_layer(f"{name}_{band}", values, SCALES[name], **shown))
    return layers


def band_title(band: str) -> str:
    return band.replace("mhz", " MHz")


def pack(codes: NDArray[np.int16]) -> str:
    """Differences between neighbours, all low bytes and then all high ones, deflated."""
    steps = np.diff(codes.ravel(), prepend=np.int16(0))
    folded = ((steps << 1) ^ (steps >> 15)).astype("<u2")  # small steps get a high byte of 0
    planes = folded.view(np.uint8).reshape(-1, 2).T.tobytes()
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes) + packer.flush()).decode()


def frame_bytes(header: str, layers: Sequence[Layer]) -> bytes:
    """Unpacked, for loopback: the length of an ASCII header, the header, each layer's codes."""
    text = header.ljust(len(header) + len(header) % 2).encode()
    codes = (layer.codes.astype("<i2", copy=False).tobytes() for layer in layers)
    return b"".join([len(text).to_bytes(4, "little"), text, *codes])


@functools.lru_cache(maxsize=16)
def _ramp(scale: Scale) -> list[str]:
    return list(map(hex_colour, scale.rgb(np.linspace(scale.low, scale.high, 256))))


def _thinned(values: NDArray[Any], stride: int) -> NDArray[Any]:
    return values[(slice(None, None, stride),) * values.ndim]


def _shares(values: NDArray[Any], scale: Scale, threshold: float) -> dict[str, Any]:
    """From every value at full precision, so that the page agrees with `run.json`."""
    low, high = min(scale.low, threshold), max(scale.high, threshold)
    pace = math.ceil((high - low) / _SLIDER_STEPS)
    levels = np.arange(math.ceil(low), math.floor(high) + 1)
    whole = np.fmin(np.fmax(np.floor(values.ravel()), levels[0] - 1), levels[-1])  # NaN is lowest
    counts = np.bincount(whole.astype(np.intp) - (levels[0] - 1), minlength=len(levels) + 1)
    above = dict(zip(levels[::pace].tolist(), counts[:0:-1].cumsum()[::-pace], strict=True))
    above[threshold] = np.count_nonzero(values >= threshold)
    return {
        "levels": sorted(above),
        "percent": [round(100 * above[level] / max(values.size, 1), 4) for level in sorted(above)],
        "threshold": threshold,
    }
