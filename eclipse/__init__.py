"""Ray-traced radio coverage planning: `load_plan`, then `predict`, then `save_run`."""

import sys

import lazy_loader

from eclipse._version import __version__ as __version__
from eclipse.studies.presentable import Presentable as _Presentable

# The public names are listed in __init__.pyi. Each is imported on first use, so that the command
# line starts without the heavy libraries.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# A result's `plot`, `to_arrays` and `to_geodataframe` are this package's functions of those names.
_Presentable._presenter = sys.modules[__name__]
