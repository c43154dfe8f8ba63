"""The legend of each kind of layer, for GIS programs."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from eclipse.formats.geotiff import Raster, write_geotiff
from eclipse.formats.qgis_style import Swatch, write_raster_style
from eclipse.views.colours import Scale, class_colour, hex_colour

_RAMP_STEPS = 9


def save_styled(path: Path, raster: Raster, scale: Scale | None) -> None:
    """A GeoTIFF with its QGIS style beside it. Without a scale, its classes are coloured."""
    write_geotiff(path, raster)
    swatches = ramp(scale) if scale else palette(raster.classes)
    write_raster_style(path.with_suffix(".qml"), swatches, is_ramp=scale is not None)


def ramp(scale: Scale) -> list[Swatch]:
    values = np.linspace(scale.low, scale.high, _RAMP_STEPS)
    return [
        Swatch(value, hex_colour(rgb), f"{value:g} {scale.unit}".strip())
        for value, rgb in zip(values.tolist(), scale.rgb(values), strict=True)
    ]


def palette(classes: Mapping[int, str]) -> list[Swatch]:
    return [Swatch(code, class_colour(code), name) for code, name in classes.items()]
