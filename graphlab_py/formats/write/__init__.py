"""Writing tables and edges, whole or not at all."""
