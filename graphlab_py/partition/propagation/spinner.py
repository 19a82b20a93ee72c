"""Spinner (Martella et al.), as section III of the Revolver paper gives it.

Each vertex scores a part by the share of its edges that lead there, less how full the part is, and asks to move to the
best. Vertices are spread over the ranks, and step together.
"""

from graphlab_py.partition.propagation.labels import Labelling, best_labels
from graphlab_py.partition.support.task import Task, VertexParts


def cut(task: Task, balance: str = "edges", steps: int = 290) -> VertexParts:
    labelling = Labelling(task, balance)
    for theirs in labelling.steps(steps):
        labelling.migrate(best_labels(labelling, theirs, -labelling.loads / max(labelling.capacity, 1)), theirs)
    return labelling.result()
