"""Routes: GPX, KML, SUMO floating-car data, GIS line layers, and lists of points."""

from eclipse.formats.routes.reader import read_route
from eclipse.formats.routes.route import Route

__all__ = ["Route", "read_route"]
