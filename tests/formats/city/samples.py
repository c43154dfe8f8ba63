"""Small city files, written by the tests that read them."""

import json

import numpy as np
import rasterio

from eclipse.formats.city import load_scene
from eclipse.plan import SceneSettings

EAST, NORTH = 25_497_000.0, 6_673_000.0  # central Helsinki in EPSG:3879
KINDS = ["GroundSurface", "RoofSurface", *["WallSurface"] * 4]


def load(buildings=(), *, bounds=None, near=(), **settings):
    return load_scene(SceneSettings(buildings=buildings, **settings), bounds=bounds, keep_near=near)


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def placed(scene):
    """The triangles in the scene's CRS."""
    return scene.triangles_m + scene.frame.origin_m


def areas(triangles):
    edges = triangles[:, 1:] - triangles[:, :1]
    return np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2


def area_by_material(scene):
    totals = np.bincount(scene.triangle_materials, areas(scene.triangles_m))
    return {m.name: round(total, 2) for m, total in zip(scene.materials, totals, strict=True)}


def ground_at(scene, x, y):
    origin = scene.frame.origin_m
    return scene.ground_height_m(x - origin[0], y - origin[1]) + origin[2]


def square(x=EAST, y=NORTH, size=10.0):
    return [(x, y), (x + size, y), (x + size, y + size), (x, y + size), (x, y)]


def box_faces(x=EAST, y=NORTH, z=0.0, height=20.0, size=10.0):
    """Floor, roof and four walls."""
    low, high = ([(*xy, level) for xy in square(x, y, size)] for level in (z, z + height))
    return [low[:4], high[:4], *([low[i], low[i + 1], high[i + 1], high[i]] for i in range(4))]


def box_triangles(*args, **kwargs):
    return np.array(box_faces(*args, **kwargs))[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)


def write_mesh(path, triangles):
    import trimesh

    corners = np.reshape(triangles, (-1, 3))
    trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False).export(path)
    return path


def write_geojson(path, features, crs="EPSG:3879"):
    """`features` are pairs of rings, or a GeoJSON geometry, and properties."""
    document = {"type": "FeatureCollection", "features": []}
    if crs:
        document["crs"] = {"type": "name", "properties": {"name": crs}}
    for shape, properties in features:
        geometry = shape if isinstance(shape, dict) else {"type": "Polygon", "coordinates": shape}
        feature = {"type": "Feature", "properties": properties, "geometry": geometry}
        document["features"].append(feature)
    return write(path, json.dumps(document, indent=1, ensure_ascii=False))


def write_raster(
    path, height, west=EAST - 100, north=NORTH + 100, pixel=2.0, crs="EPSG:3879", size=100
):
    """`size` × `size` pixels of `height(x, y)`."""
    centres = (np.arange(size) + 0.5) * pixel
    values = np.broadcast_to(height(*np.meshgrid(west + centres, north - centres)), (size, size))
    place = {
        "crs": crs,
        "transform": rasterio.Affine(pixel, 0, west, 0, -pixel, north),
        "nodata": -9999,
    }
    with rasterio.open(path, "w", "GTiff", size, size, 1, dtype="float64", **place) as file:
        file.write(values, 1)
    return path


def gml_polygon(outer, *holes, name=None):
    def ring(side, points):
        numbers = " ".join(str(number) for point in [*points, points[0]] for number in point)
        positions = f"<gml:posList>{numbers}</gml:posList>"
        return f"<gml:{side}><gml:LinearRing>{positions}</gml:LinearRing></gml:{side}>"

    rings = ring("exterior", outer) + "".join(ring("interior", hole) for hole in holes)
    identity = f' gml:id="{name}"' if name else ""
    return f"<gml:surfaceMember><gml:Polygon{identity}>{rings}</gml:Polygon></gml:surfaceMember>\n"


def gml_link(name):
    return f'<gml:surfaceMember xlink:href="#{name}"/>'


def gml_solid(members, lod=2):
    inside = "".join(m if isinstance(m, str) else gml_polygon(m) for m in members)
    shell = f"<gml:exterior><gml:CompositeSurface>{inside}</gml:CompositeSurface></gml:exterior>"
    return f"<bldg:lod{lod}Solid><gml:Solid>{shell}</gml:Solid></bldg:lod{lod}Solid>"


def gml_surface(kind, member, lod=2, extra="", via="boundedBy"):
    geometry = f"<gml:MultiSurface>{member}</gml:MultiSurface>"
    inside = f"<bldg:lod{lod}MultiSurface>{geometry}</bldg:lod{lod}MultiSurface>{extra}"
    return f"<bldg:{via}><bldg:{kind}>{inside}</bldg:{kind}></bldg:{via}>"


def gml_part(body):
    part = f"<bldg:BuildingPart>{body}</bldg:BuildingPart>"
    return f"<bldg:consistsOfBuildingPart>{part}</bldg:consistsOfBuildingPart>"


def write_citygml(path, buildings, srs="EPSG:3879", version="2.0", others=()):
    objects = [*(f"<bldg:Building>{body}</bldg:Building>" for body in buildings), *others]
    modules = {"bldg": "building", "gen": "generics", "dem": "relief"}
    prefixes = " ".join(
        f'xmlns:{prefix}="http://www.opengis.net/citygml/{module}/{version}"'
        for prefix, module in modules.items()
    )
    return write(
        path,
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<CityModel xmlns="http://www.opengis.net/citygml/{version}" {prefixes} '
        f'xmlns:gml="http://www.opengis.net/gml{"/3.2" if version == "3.0" else ""}" '
        'xmlns:xlink="http://www.w3.org/1999/xlink">\n'
        + (f'<gml:boundedBy><gml:Envelope srsName="{srs}"/></gml:boundedBy>\n' if srs else "")
        + "".join(f"<cityObjectMember>{item}</cityObjectMember>\n" for item in objects)
        + "</CityModel>\n",
    )
