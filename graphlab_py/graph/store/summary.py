"""A graph as a notebook shows it. Only what every rank knows is used, since one rank may show it alone."""

from graphlab_py.display import html_table
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.shard import Shard


def graph_table(shard: Shard) -> str:
    structure = shard.structure
    rows = [
        ("vertices", f"{structure.num_vertices:,}, with {'integer' if structure.text_ids is None else 'text'} ids"),
        ("edges", f"{structure.num_edges:,}, {'' if structure.edges.directed else 'un'}directed"),
    ]
    if structure.comm.size > 1:
        copies = structure.num_replicas / structure.num_vertices if structure.num_vertices else 1.0
        rows.append(("ranks", f"{structure.comm.size}, {structure.ingress} ingress, replication factor {copies:.2f}"))
    for kind, fields in (("vertex", shard.vertex_fields), ("edge", shard.edge_fields)):
        for name, column in fields.items():
            dtype, shape = columns.describe(column)
            rows.append((f"{kind}.{name}", f"{dtype} {shape}" if shape else str(dtype)))
    return html_table("Graph", rows)
