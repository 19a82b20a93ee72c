"""The GAP benchmark suite (github.com/sbeamer/gapbs) as a peer. `$GRAPHLAB_GAP` is the folder of its built programs."""

import os
import re
import statistics
import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks import graphs

FOLDER = os.environ.get("GRAPHLAB_GAP")
ABSENT = (
    "GAP is skipped. Build github.com/sbeamer/gapbs with `make CXX_FLAGS='-std=c++11 -O3 -march=native -fopenmp'`, "
    "and set GRAPHLAB_GAP to its folder."
)
THREADS = 2


def is_present() -> bool:
    return FOLDER is not None and Path(FOLDER, "pr_spmv").exists()


def matrix(name: str) -> sparse.csr_array:
    """The graph's weights, with each edge in both directions and each row sorted."""
    ends = np.load(graphs.edges_file(name))
    one_way = sparse.coo_array((graphs.weights(name), tuple(ends)), shape=(ends.max() + 1,) * 2)
    both_ways = sparse.csr_array(one_way + one_way.T)
    both_ways.sort_indices()
    return both_ways


def _serialized(name: str, kernel: str) -> Path:
    """The graph as GAP stores one: whether it is directed, two counts, the offsets, and the neighbours."""
    path = graphs.edges_file(name).with_suffix({"sssp": ".wsg", "tc": ".linked.sg"}.get(kernel, ".sg"))
    if not path.exists():
        rows = matrix(name)
        if kernel == "tc":  # it judges by the mean degree whether to order the vertices
            linked = np.flatnonzero(np.diff(rows.indptr))
            rows = rows[linked][:, linked].sorted_indices()
        neighbors = np.stack([rows.indices, rows.data], axis=1) if kernel == "sssp" else rows.indices
        counts = np.array([rows.nnz, rows.shape[0], *rows.indptr], np.int64)
        path.write_bytes(b"\0" + counts.tobytes() + neighbors.astype(np.int32).tobytes())
    return path


def _trials(kernel: str, name: str, count: int, flags: Sequence[object]) -> list[float]:
    command = [Path(FOLDER or "", kernel), "-f", _serialized(name, kernel), "-n", count, *flags]
    output = subprocess.check_output(list(map(str, command)), text=True, env={"OMP_NUM_THREADS": str(THREADS)})
    return list(map(float, re.findall(r"Trial Time:\s+(\S+)", output)))


def seconds(kernel: str, name: str, *flags: object) -> float:
    """The median of GAP's own timings, which leave out reading the graph. A short first trial is dropped."""
    (first,) = _trials(kernel, name, 1, flags)
    return first if first > 1 else statistics.median(_trials(kernel, name, 16 if first < 0.04 else 4, flags)[1:])


def best_delta(name: str, source: int) -> int:
    """The power of two at which GAP's shortest paths are fastest. The search ends when they have become much slower."""
    times: dict[int, float] = {}
    for delta in (1 << power for power in range(16)):
        flags = ("-r", source, "-d", delta)
        (times[delta],) = _trials("sssp", name, 1, flags)
        if times[delta] < 0.1:
            times[delta] = min(_trials("sssp", name, 3, flags))
        if times[delta] > 1.5 * min(times.values()) and len(times) > 4:
            break
    return min(times, key=times.__getitem__)
