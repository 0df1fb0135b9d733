"""Overdamped Langevin particles in one dimension, with the work and heat of every trajectory."""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported on first use, so that --help need not wait for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
