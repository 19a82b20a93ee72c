"""The vertex-cut graph: ids, local adjacency, columns and the exchange between replicas."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach(__name__, ["generators"])  # for `graphlab_py.generators`
