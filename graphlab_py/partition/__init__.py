"""Ingress and partitioning: arrays of edges in, arrays of parts out."""

from graphlab_py.partition.methods import METHODS, Ingress
from graphlab_py.partition.placement import place_edges
from graphlab_py.partition.support.task import Placement

__all__ = ["METHODS", "Ingress", "Placement", "place_edges"]
