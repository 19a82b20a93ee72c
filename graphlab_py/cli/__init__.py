"""The `graphlab` command. Its modules import the library only inside functions, so that `--help` is quick."""

import atexit
import gc
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def main() -> None:
    # Importing numba makes objects by the hundred thousand. Walking them again and again, and once more at the exit,
    # would take the garbage collector a quarter of a small job's time.
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        from graphlab_py.cli.parsing import parse

        sys.exit(parse(sys.argv[1:])())
    finally:
        gc.set_threshold(*thresholds)
