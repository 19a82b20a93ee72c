"""Starting ranks from a plain Python process or a notebook, and calling functions on them.

    caller: cluster.py ─ channel.py ─▶ guard.py ─▶ the launcher ─▶ serving.py on each rank

The channel is the launcher's own standard input and output. It has no address, so nobody else can connect to it, and it
reaches whichever hosts the launcher does.

ipyparallel (9.2) was considered, and is not used. Its controller listens on ports, without encryption by default; its
processes are stopped by an exit handler, so they outlive a caller that is killed; and it would make IPython, ipykernel,
ZeroMQ and Tornado dependencies of a plain script. Its scheduling of separate tasks is of no use to ranks that all make
the same call.
"""
