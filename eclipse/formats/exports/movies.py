"""Frames as a GIF or an MP4 file."""

import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from eclipse.errors import EclipseError, InputError
from eclipse.formats.files.atomic import atomic_file, check_output_file

if TYPE_CHECKING:
    from PIL.Image import Image

_FRAMES_PER_S = 5


def check_movie_file(path: Path) -> None:
    """Refuse a name that cannot be written, before any frame is drawn."""
    check_output_file(path)
    if path.suffix.lower() not in (".gif", ".mp4"):
        raise InputError(f"{path}: an animation's name must end in .gif or .mp4.")
    if path.suffix.lower() == ".mp4":
        _ffmpeg()


def write_movie(path: Path, frames: Sequence["Image"]) -> None:
    """Write RGB frames of one size, atomically."""
    with atomic_file(path) as partial:
        (_write_mp4 if path.suffix.lower() == ".mp4" else _write_gif)(partial, frames)


def _write_gif(path: Path, frames: Sequence["Image"]) -> None:
    from PIL import Image

    # One palette for all frames, so that colours do not flicker.
    samples = frames[:: len(frames) // 4 + 1]
    width, height = frames[0].size
    sheet = Image.new("RGB", (width, height * len(samples)))
    for index, frame in enumerate(samples):
        sheet.paste(frame, (0, index * height))
    # Half of it goes to the colours that fill most pixels, and half to rare ones such as markers.
    methods = Image.Quantize.MEDIANCUT, Image.Quantize.MAXCOVERAGE
    palette = Image.new("P", (1, 1))
    palette.putpalette([v for m in methods for v in sheet.quantize(128, m).getpalette() or ()])
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=others, duration=1000 // _FRAMES_PER_S, loop=0)


def _write_mp4(path: Path, frames: Sequence["Image"]) -> None:
    width, height = frames[0].size
    command = [
        *(_ffmpeg(), "-loglevel", "error", "-f", "rawvideo", "-pix_fmt", "rgb24"),
        *("-s", f"{width}x{height}", "-r", str(_FRAMES_PER_S), "-i", "-"),
        *("-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-pix_fmt", "yuv420p"),
        str(path.absolute()),
    ]
    pixels = b"".join(frame.tobytes() for frame in frames)
    done = subprocess.run(command, input=pixels, capture_output=True)
    if done.returncode != 0:
        said = done.stderr.decode(errors="replace").strip()[-200:]
        raise EclipseError(f"FFmpeg could not write {path.name} ({said}). Write a GIF instead.")


def _ffmpeg() -> str:
    if program := shutil.which("ffmpeg"):
        return program
    try:
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except (ImportError, RuntimeError):
        raise InputError(
            "MP4 files need FFmpeg. Install it, or run: pip install imageio-ffmpeg"
        ) from None
