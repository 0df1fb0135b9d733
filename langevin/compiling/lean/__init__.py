"""Numba's compiler without the work that our kernels do not need. It makes the same arithmetic, about twice as soon.

This takes Numba's internals. Where they are not as expected, Numba's own compiler takes over.
"""

from pathlib import Path

from ...fingerprint import Source

#: It is part of every kernel's name in the cache.
DIGEST = Source(Path(__file__).parent).fingerprint
