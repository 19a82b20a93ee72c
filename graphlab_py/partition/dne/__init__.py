"""Distributed neighbour expansion, and its refinement."""
