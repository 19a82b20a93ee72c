"""How many threads a rank should use, given the other ranks on its host."""

import socket
import warnings
from typing import NamedTuple

from graphlab_py.comm.launcher import cores_before_binding, ranks_on_host
from graphlab_py.native.limits import cpu_quotas, usable_cores


class Seat(NamedTuple):
    """Where a rank runs."""

    host: str
    cores: set[int]
    quotas: dict[int, float]

    @classmethod
    def own(cls) -> "Seat":
        return cls(socket.gethostname(), usable_cores(), cpu_quotas())

    def share(self, seats: list["Seat"]) -> float:
        """Its part of the cores and of each quota that it has in common with these, itself among them."""
        near = [seat for seat in seats if seat.host == self.host]
        quotas = (quota / sum(group in seat.quotas for seat in near) for group, quota in self.quotas.items())
        return min([len(self.cores) / sum(bool(self.cores & seat.cores) for seat in near), *quotas])


def warn_if_starved(threads: int | None, share: int) -> None:
    """Open MPI binds each rank to one core unless told otherwise. `threads` is how many the user asked for."""
    offered = cores_before_binding()
    if offered is None or (own := len(usable_cores())) >= offered:
        return
    quota = min(cpu_quotas().values(), default=offered)
    if (threads or min(offered, quota) // ranks_on_host()) > (own if threads else share):
        warnings.warn(
            f"Open MPI has bound this rank to {own} of the host's {offered} cores, which starves its threads; start "
            "the job with `mpirun --bind-to none`, or `--map-by slot:PE=N` for N cores a rank",
            RuntimeWarning,
            stacklevel=1,
        )
