"""Checkpoints: saving a run so that it can go on after a failure, on the same or another number of ranks."""

from graphlab_py.engines.checkpoints.runs import Checkpoints

__all__ = ["Checkpoints"]
