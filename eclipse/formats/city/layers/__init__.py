"""GIS layers of any format as shapely geometries with attributes. Start at `reader.py`."""

from eclipse.formats.city.layers.layer import Layer
from eclipse.formats.city.layers.reader import read_layer, repaired

__all__ = ["Layer", "read_layer", "repaired"]
