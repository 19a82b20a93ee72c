"""Vertex cuts that place each edge as it comes, on the rank that read it."""
