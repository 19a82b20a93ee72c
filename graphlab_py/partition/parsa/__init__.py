"""Parsa, for bipartite graphs."""
