"""Places in the test town, and what two results must have in common."""

import geopandas
import numpy as np
import shapely

import eclipse

CRS, EAST, NORTH = "EPSG:3879", 25_497_000, 6_673_000


def cell(name, east, north, **more):
    settings = {"height_m": 6, "power_dbm": 10, **more}
    return eclipse.Transmitter(name=name, x=EAST + east, y=NORTH + north, **settings)


def many_cells(count):
    return [cell(f"S{n}", 60 * (1 + n % 5), 10 + 220 * n / count) for n in range(count)]


def write_boxes(path, boxes):
    """Named rectangles in town metres, saved in degrees."""
    shapes = [shapely.box(*np.add(box, (EAST, NORTH) * 2)) for box in boxes.values()]
    geopandas.GeoDataFrame({"Name": list(boxes)}, geometry=shapes, crs=CRS).to_crs(4326).to_file(
        path
    )


def fingerprint(coverage):
    network = coverage.network
    layers = coverage.received_power_dbm, coverage.source, coverage.best_server
    derived = network.sinr_db, network.rsrp_dbm, network.throughput_mbps, network.server_count
    return [layer.tobytes() for layer in (*layers, *derived)]
