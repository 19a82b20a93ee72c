"""File formats. They yield and take arrays, and know nothing of graphs in memory.

Reading flows one way, and imports point back along it: `sources` turns names into bytes, `text` bytes into cells,
`tables` cells into named columns, and `graphs` columns or records into each rank's edges. `models` holds the toolkits'
own inputs, and `write` the way out. A new text format is a function from `Rows` to arrays, run by a `Scan`: `dimacs`
is a short example. Names are imported on first use, so that reading numbers does not load Arrow.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
