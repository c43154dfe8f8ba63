"""Animations of a trace: the coverage map as it follows the route."""

from pathlib import Path

from eclipse.api import PathName, Progress
from eclipse.errors import InputError
from eclipse.formats.exports.movies import check_movie_file, write_movie
from eclipse.studies.links.path_search import part_of
from eclipse.studies.routes.moving_link import Trace
from eclipse.studies.routes.route_maps import route_maps
from eclipse.views.three_d.animation import map_frames, render_frames


def animate(
    trace: Trace,
    *,
    map_file: PathName | None = None,
    render_file: PathName | None = None,
    frames: int = 24,
    threads: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Write the 2-D animation, the 3-D one or both, each as a GIF or MP4 file by its name.

    Each frame of a moving transmitter costs a map. The 3-D animation is written last, and raises
    `RenderError` without OpenGL.
    """
    wanted = [
        (Path(file), draw)
        for file, draw in ((map_file, map_frames), (render_file, render_frames))
        if file is not None
    ]
    if not wanted:
        raise InputError("There is nothing to write. Give map_file, render_file or both.")
    for path, _ in wanted:
        check_movie_file(path)
    steps = 1 + len(wanted)
    maps = route_maps(trace, frames, threads=threads, progress=part_of(progress, 0, steps))
    for number, (path, draw) in enumerate(wanted, 1):
        write_movie(path, draw(maps))
        if progress:
            progress(number + 1, steps)
