"""Changing a graph between runs: growing it, removing from it, and contracting it."""
