"""The loops over vertices and edges, written once and filled in by either backend."""
