"""The spatial public goods game with continuous strategies: Mesa objects at compiled speed.

The public names are listed in __init__.pyi. They are imported on first use, so that the command
line and sweep workers start quickly.
"""

import lazy_loader

from pgg_abm.legacy import pickles as _pickles

__version__ = "1.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_pickles.forward_moved_modules()
