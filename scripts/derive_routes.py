"""Derive the example routes in scenes/helsinki from its street centre lines.

    python scripts/derive_routes.py

Each route is the shortest way along named streets through a few crossings.
"""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

FOLDER = Path(__file__).resolve().parents[1] / "scenes" / "helsinki"
METRES_PER_DEGREE = np.array([55_500.0, 111_400.0])  # of longitude and latitude, at 60.17° N

# The crossings that each route passes, as pairs of streets.
ROUTES = {
    "car": [
        ("Kaivokatu", "Keskuskatu"),
        ("Kaivokatu", "Mannerheimintie"),
        ("Mannerheimintie", "Pohjoisesplanadi"),
        ("Pohjoisesplanadi", "Unioninkatu"),
    ],
    "pedestrian": [
        ("Unioninkatu", "Yliopistonkatu"),
        ("Unioninkatu", "Pohjoisesplanadi"),
        ("Pohjoisesplanadi", "Mikonkatu"),
    ],
}


def main() -> None:
    streets = json.loads((FOLDER / "streets.geojson").read_text(encoding="utf-8"))
    numbers: dict[tuple[float, ...], int] = {}
    on_street: dict[str, list[int]] = {}
    steps: set[tuple[int, int]] = set()
    for street in streets["features"]:
        points = street["geometry"]["coordinates"]
        nodes = [numbers.setdefault(tuple(point), len(numbers)) for point in points]
        on_street.setdefault(street["properties"].get("name"), []).extend(nodes)
        steps.update(pairwise(nodes))
    lonlat, ends = np.array(list(numbers)), np.array(sorted(steps)).T
    places_m = lonlat * METRES_PER_DEGREE
    lengths_m = np.linalg.norm(places_m[ends[0]] - places_m[ends[1]], axis=1)
    graph = coo_array((lengths_m, tuple(ends)), shape=(len(lonlat),) * 2).tocsr()

    def crossing(street: str, other: str) -> int:
        gaps_m = places_m[on_street[street], None] - places_m[on_street[other]]
        return on_street[street][np.linalg.norm(gaps_m, axis=2).min(axis=1).argmin()]

    for name, crossings in ROUTES.items():
        nodes = [crossing(*crossings[0])]
        for streets_there in crossings[1:]:
            goal = crossing(*streets_there)
            _, onward = dijkstra(graph, directed=False, indices=goal, return_predecessors=True)
            if onward[nodes[-1]] < 0:
                raise SystemExit(f"{name}: no street leads to the crossing of {streets_there}.")
            while nodes[-1] != goal:
                nodes.append(onward[nodes[-1]])
        line = {"type": "LineString", "coordinates": lonlat[nodes].tolist()}
        route = {"type": "Feature", "attribution": streets["attribution"]}
        route |= {"properties": {"name": name}, "geometry": line}
        text = json.dumps(route, ensure_ascii=False, separators=(",", ":"))
        (FOLDER / f"{name}.geojson").write_text(text + "\n", encoding="utf-8")
        print(f"{name}: {np.linalg.norm(np.diff(places_m[nodes], axis=0), axis=1).sum():.0f} m")


if __name__ == "__main__":
    main()
