"""How fast text becomes a graph and results become text, beside pyarrow, and in how much memory."""

import importlib
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import SCRATCH, on_ranks, peak_memory, record, table, timed
from graphlab_py import formats
from graphlab_py.comm import world

SCALE, EDGE_FACTOR = 21, 16
EDGES = EDGE_FACTOR << SCALE
REPEATS = 3
KINDS = ("weighted.tsv", "text-ids.csv", "plain.tsv.gz", "plain.parquet")
SMALL_SCALE = 18
RESULT_ROWS = 2_000_000


def make_input(name: str, scale: int) -> str:
    from graphlab_py.graph.generators import kronecker_edges

    path = SCRATCH / f"loading-{scale}-{name}"
    if not path.exists():
        SCRATCH.mkdir(parents=True, exist_ok=True)
        share = kronecker_edges(scale, EDGE_FACTOR, weighted=name.startswith("weighted"))
        ends = [share.sources, share.targets]
        if name.startswith("text"):
            names = np.array([f"user-{vertex}" for vertex in range(1 << scale)], object)
            ends = [names[end] for end in ends]
        formats.write_table(path, {"source": ends[0], "target": ends[1], **share.edge_fields})
    return str(path)


def pyarrow_seconds(path: str) -> float:
    import pyarrow.csv
    import pyarrow.parquet

    options = pyarrow.csv.ParseOptions(delimiter="," if ".csv" in path else "\t")
    if path.endswith(".parquet"):
        return timed(lambda: pyarrow.parquet.ParquetFile(path).read())[0]
    return timed(lambda: pyarrow.csv.read_csv(path, parse_options=options))[0]


def load(path: str, warm_up: str) -> dict[str, float]:
    """Seconds until the rows are parsed, until the edges are placed, and until a program could gather over them."""
    from graphlab_py.graph.build.ingress import build_shard
    from graphlab_py.graph.direction import Direction
    from graphlab_py.graph.graph import Graph

    def steps(path: str) -> dict[str, float]:
        comm.barrier()
        started = time.perf_counter()
        share = formats.read_share(path)
        parsed = time.perf_counter() - started
        graph = Graph(build_shard(share))
        placed = time.perf_counter() - started
        graph._shard.structure.edges.adjacency(Direction.IN, threads=comm.core_share)
        comm.barrier()
        return {"parsed": parsed, "placed": placed, "ready": time.perf_counter() - started}

    comm = world()
    steps(warm_up)
    return steps(path) | {"bytes": comm.total(peak_memory())}


def write_seconds(name: str) -> dict[str, float]:
    import pyarrow.csv

    comm, path = world(), SCRATCH / f"loading-out-{name}"
    ids = np.random.default_rng(0).permutation(RESULT_ROWS)[comm.rank :: comm.size].copy()
    columns = {"id": ids, "rank": np.random.default_rng(comm.rank).random(len(ids)) / RESULT_ROWS}
    seconds = {"ours": timed(lambda: formats.write_table(path, columns, sort_by="id"), REPEATS)[0]}
    if comm.size == 1:
        write = importlib.import_module("pyarrow.parquet").write_table if "parquet" in name else pyarrow.csv.write_csv
        seconds["pyarrow"] = timed(lambda: write(pyarrow.table(columns).sort_by("id"), path), REPEATS)[0]
    return seconds


def median_of_jobs(ranks: int, function: Any, *args: Any) -> Any:
    outcomes = [on_ranks(ranks, function, *args) for _ in range(REPEATS)]
    if isinstance(outcomes[0], dict):
        return {name: float(np.median([outcome[name] for outcome in outcomes])) for name in outcomes[0]}
    return float(np.median(outcomes))


def main() -> None:
    layouts = {1: f"1 rank, {os.cpu_count()} threads", 2: "2 ranks"}
    path, warm_up = on_ranks(1, make_input, "plain.tsv", SCALE), make_input("plain.tsv", 8)
    peer = median_of_jobs(1, pyarrow_seconds, path)
    main_rows = []
    for ranks, layout in layouts.items():
        ours = median_of_jobs(ranks, load, path, warm_up)
        times = [ours[step] for step in ("parsed", "placed", "ready")]
        main_rows.append([layout, *times, ours["ready"] / peer, ours["bytes"] / EDGES])
    other_rows = []
    for name in KINDS:
        small = on_ranks(1, make_input, name, SMALL_SCALE)
        ours = on_ranks(2, load, small, make_input(name, 8))
        other_rows.append([name, on_ranks(1, pyarrow_seconds, small), ours["parsed"], ours["ready"]])
    write_rows = []
    for name in ("ranks.tsv", "ranks.parquet"):
        alone, paired = on_ranks(1, write_seconds, name), on_ranks(2, write_seconds, name)
        write_rows.append([name, alone["pyarrow"], alone["ours"], paired["ours"]])
    record(
        "loading",
        "Loading and writing",
        "## From text to a ready graph",
        f"{EDGES:,} lines ({Path(path).stat().st_size / 1e6:.0f} MB) of a Kronecker graph of scale {SCALE}, from the "
        f"page cache, with the default ingress. `pyarrow.csv.read_csv` on all cores takes {peer:.2f} s only to parse "
        "them. Times are seconds from the start: until the rows are parsed, until `read_graph` would return, and until "
        "the in-edges are indexed for a first gather. Memory is the sum of the ranks' peaks, Python and its libraries "
        f"included. Medians of {REPEATS} fresh jobs with a warm compile cache. The targets are 3 times pyarrow's time "
        "and 40 bytes an edge.",
        table(["layout", "parsed", "placed", "ready", "ready / pyarrow", "bytes an edge"], main_rows),
        "## Other kinds of input",
        f"Seconds for {EDGE_FACTOR << SMALL_SCALE:,} edges on 2 ranks, one run each.",
        table(["input", "pyarrow parses", "parsed", "ready"], other_rows),
        "## Writing results",
        f"Seconds to sort {RESULT_ROWS:,} shuffled rows of an id and a float, and write them as one file. Ours "
        "includes flushing the file to the disk.",
        table(["output", "pyarrow", *layouts.values()], write_rows),
    )


if __name__ == "__main__":
    main()
