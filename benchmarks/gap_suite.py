"""The GAP benchmark suite (github.com/sbeamer/gapbs) as a peer. `$GRAPHLAB_GAP` is the folder of its built programs."""

import os
import re
import statistics
import subprocess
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
_DELTAS = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048)


def is_present() -> bool:
    return FOLDER is not None and Path(FOLDER, "pr_spmv").exists()


def matrix(name: str) -> sparse.csr_array:
    """The graph's weights, with each edge in both directions and each row sorted."""
    ends = np.load(graphs.edges_file(name))
    one_way = sparse.coo_array((graphs.weights(name), tuple(ends)), shape=(ends.max() + 1,) * 2)
    both_ways = sparse.csr_array(one_way + one_way.T)
    both_ways.sort_indices()
    return both_ways


def _serialized(name: str, weighted: bool) -> Path:
    """The graph as GAP stores one: whether it is directed, two counts, the offsets, and the neighbours."""
    path = graphs.edges_file(name).with_suffix(".wsg" if weighted else ".sg")
    if not path.exists():
        rows = matrix(name)
        neighbors = np.stack([rows.indices, rows.data], axis=1) if weighted else rows.indices
        counts = np.array([rows.nnz, rows.shape[0], *rows.indptr], np.int64)
        path.write_bytes(b"\0" + counts.tobytes() + neighbors.astype(np.int32).tobytes())
    return path


def seconds(kernel: str, name: str, trials: int, *flags: object) -> float:
    """The median of GAP's own timings, which leave out reading the graph. A first trial warms it and is dropped."""
    command = [Path(FOLDER or "", kernel), "-f", _serialized(name, kernel == "sssp"), "-n", trials + 1, *flags]
    output = subprocess.check_output(list(map(str, command)), text=True, env={"OMP_NUM_THREADS": str(THREADS)})
    return statistics.median(map(float, re.findall(r"Trial Time:\s+(\S+)", output)[1:]))


def best_delta(name: str, source: int) -> int:
    """The power of two at which GAP's shortest paths are fastest."""
    return min(_DELTAS, key=lambda delta: seconds("sssp", name, 1, "-r", source, "-d", delta))
