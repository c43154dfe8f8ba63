"""City files of every kind, read into a scene. docs/inputs.md is the manual.

`reading.py` hands each file to its reader, the readers fill the `City` of `collector.py`, and
`assembly.py` stands that on the ground.
"""

from eclipse.formats.city.assembly import load_scene
from eclipse.formats.city.description import describe_city
from eclipse.formats.city.opening.progress import reading_progress

__all__ = ["describe_city", "load_scene", "reading_progress"]
