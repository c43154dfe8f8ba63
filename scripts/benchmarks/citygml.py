"""How fast CityGML is read, in how much memory, and whether the cost grows linearly."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.benchmarks.measure import Row

_HEADER = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<CityModel xmlns="http://www.opengis.net/citygml/2.0" '
    'xmlns:gml="http://www.opengis.net/gml" xmlns:xlink="http://www.w3.org/1999/xlink" '
    'xmlns:bldg="http://www.opengis.net/citygml/building/2.0" '
    'xmlns:gen="http://www.opengis.net/citygml/generics/2.0">\n'
    '<gml:boundedBy><gml:Envelope srsName="EPSG:3879"/></gml:boundedBy>\n'
)
# A house with a gabled roof.
_CORNERS = [(x, y, z) for z in (0, 9) for x, y in ((0, 0), (18, 0), (18, 12), (0, 12))]
_CORNERS += [(0, 6, 13), (18, 6, 13)]
_FACES = {
    "GroundSurface": [(0, 3, 2, 1)],
    "WallSurface": [(0, 1, 5, 4), (1, 2, 6, 9, 5), (2, 3, 7, 6), (3, 0, 4, 8, 7)],
    "RoofSurface": [(4, 5, 9, 8), (6, 7, 8, 9)],
}
# Run in a process of its own, so that the peak memory is the reader's alone.
_READ = """
import json, re, sys, time
from pathlib import Path
import lxml.etree, pyproj, scipy.spatial
from eclipse.formats.city import load_scene
from eclipse.plan import SceneSettings
start = time.perf_counter()
scene = load_scene(SceneSettings(buildings=sys.argv[1]))
seconds = time.perf_counter() - start
peak_kb = int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
print(json.dumps([seconds, peak_kb * 1024 / 1e6, len(scene.triangles_m)]))
"""


def building_xml(number: int) -> str:
    """One LoD2 building, its solid linked to its surfaces as in Helsinki's model."""
    row, column = divmod(number, 200)
    x, y, z = 25_495_000 + 30.0 * column, 6_670_000 + 25.0 * row, 5 + 0.2 * row + 0.1 * column
    corners = [f"{x + dx:.3f} {y + dy:.3f} {z + dz:.3f}" for dx, dy, dz in _CORNERS]
    links, surfaces = [], []
    for kind, faces in _FACES.items():
        for face in faces:
            name = f"polygon_{number}_{len(links)}"
            links.append(f'<gml:surfaceMember xlink:href="#{name}"/>\n')
            surfaces.append(
                f"<bldg:boundedBy><bldg:{kind}><bldg:lod2MultiSurface><gml:MultiSurface>"
                f'<gml:surfaceMember><gml:Polygon gml:id="{name}"><gml:exterior><gml:LinearRing>'
                f"<gml:posList>{' '.join(corners[i] for i in (*face, face[0]))}</gml:posList>"
                "</gml:LinearRing></gml:exterior></gml:Polygon></gml:surfaceMember>"
                f"</gml:MultiSurface></bldg:lod2MultiSurface></bldg:{kind}></bldg:boundedBy>\n"
            )
    return (
        f'<cityObjectMember><bldg:Building gml:id="building_{number}">\n'
        '<gen:stringAttribute name="state"><gen:value>built</gen:value></gen:stringAttribute>\n'
        "<bldg:lod2Solid><gml:Solid><gml:exterior><gml:CompositeSurface>\n"
        f"{''.join(links)}</gml:CompositeSurface></gml:exterior></gml:Solid></bldg:lod2Solid>\n"
        f"{''.join(surfaces)}</bldg:Building></cityObjectMember>\n"
    )


def write_city(path: Path, size_mb: float) -> int:
    """Returns the number of buildings."""
    count = 0
    with path.open("w", encoding="ascii") as file:
        size = file.write(_HEADER)
        while size < size_mb * 1e6:
            size += file.write(building_xml(count))
            count += 1
        file.write("</CityModel>\n")
    return count


def read_city(size_mb: float) -> tuple[float, float]:
    """Seconds and peak MB to turn a file of this size into a whole scene, ground included."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "city.gml"
        buildings = write_city(path, size_mb)
        output = subprocess.check_output([sys.executable, "-c", _READ, str(path)])
    seconds, peak_mb, triangles = json.loads(output)
    if triangles < 16 * buildings:
        raise RuntimeError(f"{buildings} buildings gave only {triangles} triangles")
    return seconds, peak_mb


def run(size_mb: float = 200) -> list[Row]:
    small_s, _ = read_city(size_mb / 10)
    large_s, peak_mb = read_city(size_mb)
    speed, growth = size_mb / large_s, large_s / small_s
    work = f"CityGML, {size_mb:g} MB to a scene"
    return [
        Row(work, f"{speed:.1f} MB/s", "≥ 15 MB/s", speed >= 15),
        Row(f"{work}: peak memory", f"{peak_mb:.0f} MB", "< 1000 MB", peak_mb < 1000),
        Row(f"{work}: time over that for a tenth", f"{growth:.1f}×", "≤ 13×", growth <= 13),
    ]
