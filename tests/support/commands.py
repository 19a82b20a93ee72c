"""Commands run on ranks that are already up, which saves starting a job for each."""

import contextlib
import io
import subprocess
import sys
from unittest import mock

import pandas as pd

from graphlab_py import cli
from graphlab_py.cli.job import COMPILING


def run_command(folder, *words):
    """Call this on every rank."""
    out, err, words = io.StringIO(), io.StringIO(), ["graphlab", *map(str, words)]
    try:
        with (
            contextlib.chdir(folder),
            mock.patch.object(sys, "argv", words),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
        ):
            cli.main()
    except SystemExit as ending:
        complaints = err.getvalue().replace(f"{COMPILING}\n", "")  # that depends on which tests came before
        return subprocess.CompletedProcess(words, ending.code, out.getvalue(), complaints)


def written(path):
    return pd.read_csv(path, sep="\t", keep_default_na=False)
