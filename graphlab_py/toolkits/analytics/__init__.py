"""Algorithms that need nothing but a graph, one a file."""
