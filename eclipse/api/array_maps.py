"""Maps for antenna arrays."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eclipse.api import PathName, Progress
from eclipse.api.paths import chosen_sites
from eclipse.api.setup import transmitting_setup
from eclipse.errors import InputError
from eclipse.formats.exports.geotiff import Raster
from eclipse.formats.files.atomic import atomic_folder
from eclipse.plan import Plan, Receiver
from eclipse.plan.mimo import AntennaArray, Mimo
from eclipse.radio.steering import Direction
from eclipse.radio.validity import positive
from eclipse.studies.links.array_maps import ArrayMap, beam_map, capacity_map
from eclipse.views.colours import POWER_SCALE, Scale
from eclipse.views.figures import save_figure
from eclipse.views.legends import save_styled
from eclipse.views.map import map_figure, marker_of

_UNITS = {"beam_power": "dBm", "beamformed_power": "dBm", "capacity": "bit/s/Hz"}


def predict_beams(
    plan: Plan,
    array: AntennaArray | str,
    *,
    beams_deg: Sequence[Direction] | None = None,
    transmitter: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> ArrayMap:
    """The best beam in each cell, with this array at every transmitter or at the named one.

    A beam is (azimuth, elevation) from boresight, clockwise and up; one alone is a steered beam.
    The default is the array's DFT codebook. Layers: beam_power, best_beam, beam_server.
    """
    array = AntennaArray.parse(array) if isinstance(array, str) else array
    beams_deg = array.panel().codebook() if beams_deg is None else beams_deg
    try:
        beams = [(float(az), float(el)) for az, el in beams_deg]
    except (TypeError, ValueError):
        raise InputError("Give beams_deg as pairs: [(azimuth, elevation), ...].") from None
    setup = transmitting_setup(plan)
    sites = chosen_sites(setup, transmitter)
    return beam_map(setup, sites, array, beams, threads=threads, progress=progress)


def predict_capacity(
    plan: Plan,
    mimo: Mimo,
    *,
    cell_size_m: float = 10.0,
    transmitter: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> ArrayMap:
    """The MIMO capacity against noise, from the exact paths to each outdoor cell.

    The receiver's elements are isotropic and its array faces north. Layers: capacity, rank, and
    beamformed_power, which both arrays reach when they are matched to the channel.
    """
    setup, size_m = transmitting_setup(plan), float(positive("cell_size_m", cell_size_m))
    receiver = Receiver(name="cell", x=0, y=0, height_m=plan.area.receiver_height_m)
    sites = chosen_sites(setup, transmitter)
    return capacity_map(setup, sites, mimo, receiver, size_m, threads=threads, progress=progress)


def save_array_map(result: ArrayMap, folder: PathName) -> list[str]:
    """Write each layer as a styled GeoTIFF and as a picture; gives the files' names."""
    classes = {
        "best_beam": [f"azimuth {az:.1f}, elevation {el:.1f}" for az, el in result.beams_deg],
        "beam_server": [site.station.name for site in result.sites],
    }
    stale = [f"{name}.png" for name in result.layers]
    with atomic_folder(Path(folder), stale=stale) as staging:
        for name, values in result.layers.items():
            raster = Raster(name, values, result.grid, _UNITS.get(name, ""), credit=result.credit)
            if name in classes:
                codes, names = np.nan_to_num(values, nan=-1).astype(np.int32), classes[name]
                raster = Raster(
                    name, codes, result.grid, "", -1, dict(enumerate(names)), result.credit
                )
            save_styled(
                staging / f"{name}.tif",
                raster,
                None if name in classes else array_scale(result, name),
            )
            if name not in classes or len(classes[name]) > 1:
                _draw(result, name, staging / f"{name}.png")
        return sorted(path.name for path in staging.iterdir())


def _draw(result: ArrayMap, name: str, path: Path) -> None:
    values, scale = result.layers[name], array_scale(result, name)
    figure = map_figure(
        result.grid,
        values,
        scale=scale,
        indoor=result.indoor,
        markers=[marker_of(site) for site in result.sites],
        title=scale.title,
        credit=result.credit,
    )
    save_figure(figure, path)


def array_scale(result: ArrayMap, name: str) -> Scale:
    title, unit = name.replace("_", " ").capitalize(), _UNITS.get(name, "")
    if unit == "dBm":
        return Scale(title, unit, POWER_SCALE.low, POWER_SCALE.high)
    highest = float(np.nan_to_num(result.layers[name]).max())
    return Scale(title, unit, 0, max(np.ceil(highest), 1), "viridis" if unit else "turbo")
