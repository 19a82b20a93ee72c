"""The NetworkX backend "graphlab". NetworkX loads `interface`; nothing here loads numba until a function runs."""
