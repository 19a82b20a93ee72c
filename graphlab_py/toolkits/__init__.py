"""Ready algorithms, one a module, written on the public API.

Each function leaves its answer in fields of the graph or returns it, and passes further keywords on to `run`.
"""

import copyreg
import importlib
import sys

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# To keep the module `als` from hiding the function `als`, lazy_loader gives this module a class of its own. Pickling a
# function that refers to the module needs to know that class.
copyreg.pickle(type(sys.modules[__name__]), lambda module: (importlib.import_module, (module.__name__,)))
