"""What NetworkX reads about the backend "graphlab", each time that anyone imports NetworkX.

It lies outside `graphlab_py`, whose import claims a place in an MPI job and sets thread counts there. A program that
only uses NetworkX must feel none of that.
"""

from typing import Any

_NO_FUNCTION = "Weights must be finite numbers that are not negative, and not a function."
_KRUSKAL = 'Only with ``algorithm="kruskal"``.'
_PLAIN = "Only for undirected graphs, without weights."
_NOTES = {
    "pagerank": "",
    "hits": "Not with ``nstart``, or negative weights.",
    "connected_components": "",
    "number_connected_components": "",
    "is_connected": "",
    "node_connected_component": "",
    "weakly_connected_components": "",
    "number_weakly_connected_components": "",
    "is_weakly_connected": "",
    "strongly_connected_components": "The order is reverse topological, but not always NetworkX's.",
    "number_strongly_connected_components": "",
    "is_strongly_connected": "",
    "triangles": "",
    "clustering": _PLAIN,
    "average_clustering": _PLAIN,
    "transitivity": "Only for undirected graphs.",
    "core_number": "Not for a directed graph with edges both ways between two nodes.",
    "greedy_color": 'Only for undirected graphs, with ``strategy="largest_first"`` and no ``interchange``.',
    "shortest_path_length": _NO_FUNCTION,
    "single_source_shortest_path_length": "",
    "single_target_shortest_path_length": "",
    "all_pairs_shortest_path_length": "",
    "dijkstra_path_length": _NO_FUNCTION,
    "single_source_dijkstra_path_length": _NO_FUNCTION,
    "multi_source_dijkstra_path_length": _NO_FUNCTION,
    "all_pairs_dijkstra_path_length": _NO_FUNCTION,
    "betweenness_centrality": "Weights must be finite numbers above 0, and not a function.",
    "closeness_centrality": _NO_FUNCTION,
    "harmonic_centrality": _NO_FUNCTION,
    "minimum_spanning_edges": _KRUSKAL,
    "maximum_spanning_edges": _KRUSKAL,
    "minimum_spanning_tree": _KRUSKAL,
    "maximum_spanning_tree": _KRUSKAL,
    "leiden_communities": "Not with ``max_level``, or negative weights.",
}


def get_info() -> dict[str, Any]:
    return {
        "backend_name": "graphlab",
        "project": "graphlab_py",
        "package": "graphlab_py",
        "short_summary": "Compiled vertex programs, on all cores.",
        "functions": {name: {"additional_docs": note} if note else {} for name, note in _NOTES.items()},
    }
