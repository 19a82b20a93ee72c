"""What must hold for a `gl.Cluster` under any launcher."""

import subprocess
import sys
import traceback

import numpy as np

import graphlab_py as gl


def check_large_values(cluster):
    values = np.random.default_rng(0).integers(256, size=5_000_003, dtype=np.uint8)
    total, back = cluster.run(lambda sent: (gl.all_reduce(int(sent.sum())), sent[::-1]), values)
    assert total == cluster.ranks * int(values.sum()) and (back == values[::-1]).all()


def _chatter(lines):
    for line in range(lines):
        print(gl.rank(), line, "é" * (line % 7 * 300))
    subprocess.run(["echo", "from a child"], check=True)
    print("no newline", end="", file=sys.stderr)


def check_output(cluster, capsys):
    cluster.run(_chatter, 200)
    out, errors = capsys.readouterr()
    for rank in range(cluster.ranks):
        own = [line for line in out.splitlines() if line.startswith(f"{rank} ")]
        assert own == [f"{rank} {line} {'é' * (line % 7 * 300)}" for line in range(200)]
    assert out.count("from a child\n") == errors.count("no newline") == cluster.ranks


def check_exception(cluster):
    class Refusal(Exception):
        pass

    def refuse_on_the_last_rank():
        if gl.rank() == gl.size() - 1:
            raise Refusal("not today")
        gl.all_gather(0)

    shown = ""
    try:
        cluster.run(refuse_on_the_last_rank)
    except Refusal as error:
        shown = "".join(traceback.format_exception(error))
    assert f"on rank {cluster.ranks - 1}" in shown and 'raise Refusal("not today")' in shown
