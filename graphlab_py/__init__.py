"""Vertex programs in plain Python, compiled and run on a vertex-cut graph over MPI.

This module is the public API; everything under it but `toolkits` and `generators` is private.
"""

import lazy_loader

from graphlab_py.comm.launcher import take_place

__version__ = "0.1.0"

# The names are listed in __init__.pyi, and imported late so that `graphlab --help` does not wait for numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

take_place()
