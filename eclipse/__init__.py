"""Ray-traced radio coverage planning: `load_plan`, then `predict`, then `save_run`."""

import lazy_loader

from eclipse._version import __version__ as __version__

# The public names are listed in __init__.pyi. Each is imported on first use, so that the command
# line starts without the heavy libraries.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
