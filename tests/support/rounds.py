import contextlib

from graphlab_py.comm import world


@contextlib.contextmanager
def as_on_a_cluster(wanted=True):
    """Have a few ranks on one host use the sparse rounds of many, and overlap them with work as on several hosts."""
    comm = world()
    if not wanted or comm.size == 1:
        yield
        return
    comm.wire.is_direct, comm.spans_hosts = False, True
    try:
        yield
    finally:
        comm.wire.is_direct, comm.spans_hosts = True, False
