"""Parsa against random placement in the paper's measures, on one rank and on four."""

import numpy as np

import graphlab_py as gl
from benchmarks.harness import on_ranks, record, table
from benchmarks.partitioning_graphs import Graph, corpus, own_run, reuters, snap
from graphlab_py.comm import world
from graphlab_py.partition.quality import measure_vertex_cut
from graphlab_py.partition.support.task import Task

PARTS, SEEDS = 16, 5
GRAPHS = {"Reuters": reuters, "email-Enron": lambda: snap("email-Enron")}
VARIANTS = {
    "parsa": {},
    "parsa, warm_up=0": {"warm_up": 0},
    "parsa, subgraphs=4, warm_up=4": {"subgraphs": 4, "warm_up": 4},
    'parsa, grow="neighbours"': {"grow": "neighbours"},
}


def measures(quality: gl.Quality) -> list[int]:
    return [quality.m_max, quality.t_max, quality.t_sum]


def trials(name: str, method: str, options: dict, seeds: int) -> list[float]:
    """The mean of each measure, and the median time."""
    edges = own_run(GRAPHS[name]())
    runs = [gl.partition_graph(*edges, PARTS, method, seed=seed, distributed=True, **options) for seed in range(seeds)]
    return [
        *np.mean([measures(run.quality) for run in runs], 0).tolist(),
        float(np.median([run.seconds for run in runs])),
    ]


def random_sources(graph: Graph) -> np.ndarray:
    """Equally many sources in each part, at random."""
    task = Task(*graph, PARTS, 1.05, 0, world())
    labels = (np.random.default_rng(seed).permutation(graph[0].max() + 1) % PARTS for seed in range(SEEDS))
    return np.mean([measures(measure_vertex_cut(task, own[graph[0]].astype(np.int32), 0)) for own in labels], 0)


def random_masters(graph: Graph) -> np.ndarray:
    """The same measures if the targets' masters are random too."""
    random = np.random.default_rng(0)
    labels, masters = (random.permutation(end.max() + 1) % PARTS for end in graph)
    targets, holders = np.divmod(np.unique(graph[1] * np.int64(PARTS) + labels[graph[0]]), PARTS)
    away = masters[targets] != holders
    traffic = np.bincount(holders[away], minlength=PARTS) + np.bincount(masters[targets[away]], minlength=PARTS)
    return np.array([np.bincount(holders).max(), traffic.max(), traffic.sum()])


def corpus_row(name: str, graph: Graph, planted: bool = True) -> list:
    strict, loose = random_sources(graph), random_masters(graph)
    ours = np.array(measures(gl.partition_graph(*graph, PARTS, "parsa").quality))
    gains = [strict[0] / ours[0], strict[1] / ours[1], loose[1] / ours[1]]
    if planted:
        by_topic = measure_vertex_cut(Task(*graph, PARTS, 1.05, 0, world()), (graph[0] % PARTS).astype(np.int32), 0)
        gains.append(loose[1] / by_topic.t_max)
    sizes = [len(np.unique(end)) for end in graph]
    return [name, *sizes, len(graph[0]), *(f"{gain - 1:+.0%}" for gain in gains), *[""] * (not planted)]


def corpora() -> str:
    rows = [corpus_row("Reuters", reuters(), planted=False)]
    for topical in (0.0, 0.1, 0.3, 0.5):
        rows.append(corpus_row(f"rcv1's size, {topical:.0%} topical", corpus(20_000, 47_000, 70, topical)))
    rows.append(["the paper's rcv1", 20_000, 47_000, 1_000_000, "+33%", "", "+112%", ""])
    rows.append(corpus_row("news20's size, 30% topical", corpus(20_000, 3_000_000, 900, 0.3)))
    rows.append(["the paper's news20", 20_000, 1_000_000, 9_000_000, "+23%", "", "+187%", ""])
    header = ["M_max", "T_max, masters placed", "T_max, masters random", "planted topics' T_max, masters random"]
    return table(["corpus", "documents", "words", "edges", *header], rows)


def section(name: str) -> str:
    baseline = random_sources(GRAPHS[name]())
    results = {variant: trials(name, "parsa", options, SEEDS) for variant, options in VARIANTS.items()}
    results["random edges"] = trials(name, "random", {}, SEEDS)
    results["hypergraph"] = peer = trials(name, "hypergraph", {"preset": "default"}, 1)
    if name == "email-Enron":
        results['hypergraph, nodes="sources"'] = trials(
            name, "hypergraph", {"preset": "default", "nodes": "sources"}, 1
        )
    rows = [["random sources", *map(round, baseline.tolist()), ""]]
    for method, (*values, seconds) in results.items():
        rows.append(
            [method, *(f"{value:,.0f} ({base / value - 1:+.0%})" for value, base in zip(values, baseline)), seconds]
        )
    losses = []
    for variant in list(VARIANTS)[::2]:
        spread = on_ranks(4, trials, name, "parsa", VARIANTS[variant], SEEDS)
        losses.append([variant, *(f"{four / one - 1:+.1%}" for four, one in zip(spread[:3], results[variant]))])
    return "\n\n".join(
        [
            f"## {name}",
            table(["method", "M_max", "T_max", "T_sum", "seconds"], rows),
            f"`hypergraph` on all cores takes {peer[3] / results['parsa'][3]:.1f} times as long as `parsa` on one.",
            table(["4 ranks against 1 (lower is better)", "M_max", "T_max", "T_sum"], losses),
        ]
    )


if __name__ == "__main__":
    record(
        "partitioning_parsa",
        "Parsa",
        f"{PARTS} parts, the mean of {SEEDS} seeds. Reuters links 395 documents to their words, and email-Enron lists "
        "both directions. Percentages are the paper's improvement, `random / method - 1`. Every row has its "
        "masters placed by algorithm 2, the random ones too. `hypergraph` has Mt-KaHyPar's default preset. "
        "On email-Enron it also cuts sources unless told not "
        "to, and these measures do not count that.",
        *map(section, GRAPHS),
        "## Corpora of the paper's size\n\nThe gains of `parsa` over random sources, for one seed. The generated "
        "corpora have 64 topics and words by Zipf's law; a share of each document's words follows its topic's own "
        "ranking. "
        "The baseline's masters are either placed by algorithm 2, as above, or random too. The paper's appear to be "
        "random: its table 4 has 6%, or one in 16, of the baseline's traffic staying on its machine. The last column "
        "is for the partition that knows each document's topic.",
        corpora(),
    )
