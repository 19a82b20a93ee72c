"""Neighbour expansion, and the annealing that refines it."""
