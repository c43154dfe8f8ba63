"""Small cities and plans, in metres from a point on the central meridian of their CRS."""

import geopandas
import numpy as np
import rasterio
import shapely

import eclipse

CRS, EAST, NORTH = "EPSG:3879", 25_500_000, 6_673_000


def cell(name, east, north, height_m=10, **more):
    return eclipse.Transmitter(name=name, x=EAST + east, y=NORTH + north, height_m=height_m, **more)


def write_outlines(path, outlines, **columns):
    """Each outline is a polygon, or the four sides of a box."""
    shapes = [shapely.box(*each) if isinstance(each, tuple) else each for each in outlines]
    placed = shapely.transform(shapes, lambda xy: np.add(xy, (EAST, NORTH)))
    geopandas.GeoDataFrame(columns, geometry=placed, crs=CRS).to_file(path)
    return path


def write_terrain(path, height_of):
    """A raster 600 m square, of 5 m pixels."""
    north, east = np.mgrid[297.5:-300:-5, -297.5:300:5]
    place = rasterio.Affine(5, 0, EAST - 300, 0, -5, NORTH + 300)
    with rasterio.open(path, "w", "GTiff", 120, 120, 1, CRS, place, "float32") as raster:
        raster.write(height_of(east, north).astype("float32"), 1)
    return path


def direct_plan(transmitters, **scene):
    """Only the direct ray counts, so levels follow Friis."""
    return eclipse.Plan(
        scene=eclipse.SceneSettings(**scene),
        area=eclipse.Area(bounds=(EAST - 60, NORTH - 60, EAST + 60, NORTH + 60)),
        model=eclipse.Model(method="raytrace", max_interactions=0, diffraction=False),
        transmitters=transmitters,
    )
