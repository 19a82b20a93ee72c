"""Several hosts on one machine: network namespaces on a bridge, the last of them behind a slow link. Needs root."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

DELAY_MS = 2
TOOLS = ("ip", "unshare", "vde_switch", "wirefilter")


class Hosts:
    def __init__(self, folder, count):
        self.folder = folder
        self.prefix = f"graphlab{os.getpid()}"
        self.names = [f"10.77.0.{number}" for number in range(1, count + 1)]

    def inside(self, space, *command):
        return ["ip", "netns", "exec", f"{self.prefix}-{space}", *map(str, command)]

    def ip(self, space, *lines):
        subprocess.run(self.inside(space, "ip", "-batch", "-"), input="\n".join(lines) + "\n", text=True, check=True)

    def launcher(self):
        """mpiexec runs beside the bridge, and its stand-in for ssh gives each host a name and a compile cache."""
        remote = self.folder / "remote"
        remote.write_text(
            '#!/bin/sh\n[ "$1" = -x ] && shift\nhost=$1; shift\n'
            f'exec ip netns exec {self.prefix}-$host unshare --uts --ipc sh -c "hostname $host; $*"\n'
        )
        remote.chmod(0o755)
        local = self.folder / "local"
        local.write_text(f'#!/bin/sh\nGRAPHLAB_CACHE={self.folder}/cache-$(hostname) exec "$@"\n')
        local.chmod(0o755)
        options = [
            "-launcher",
            "ssh",
            "-launcher-exec",
            remote,
            "-iface",
            "net",
            "-hosts",
            ",".join(self.names),
            "-n",
            len(self.names),
        ]
        only_tcp = ["-genv", "FI_PROVIDER", "tcp", "-genv", "UCX_TLS", "tcp,self", "-genv", "MPIR_CVAR_NOLOCAL", "1"]
        return self.inside("switch", Path(sys.executable).with_name("mpiexec"), *options, *only_tcp, local)

    def limit_rate(self, megabits):
        """The most that each host sends in a second."""
        for host in self.names:
            bucket = f"tbf rate {megabits}mbit burst 32kb latency 200ms"
            subprocess.run(self.inside(host, *f"tc qdisc add dev net root {bucket}".split()), check=True)

    def bytes_received(self, host):
        return int(subprocess.check_output(self.inside(host, "cat", "/sys/class/net/net/statistics/rx_bytes")))


@contextlib.contextmanager
def separate_hosts(folder, count):
    hosts = Hosts(folder, count)
    with contextlib.ExitStack() as cleanup:
        for space in ("switch", *hosts.names):
            subprocess.run(["ip", "netns", "add", f"{hosts.prefix}-{space}"], check=True)
            cleanup.callback(_remove, f"{hosts.prefix}-{space}")
        hosts.ip("switch", "link add net type bridge", "link add slow type bridge", "addr add 10.77.0.9/24 dev net")
        hosts.ip(
            "switch",
            "tuntap add near mode tap",
            "tuntap add far mode tap",
            "link set near master slow",
            "link set far master net",
        )
        hosts.ip("switch", *(f"link set {link} up" for link in ("lo", "net", "slow", "near", "far")))
        for number, host in enumerate(hosts.names):
            hosts.ip(
                "switch",
                f"link add port{number} type veth peer name eth netns {hosts.prefix}-{host}",
                f"link set port{number} master {'slow' if number == count - 1 else 'net'} up",
            )
            hosts.ip(host, "link set eth name net", f"addr add {host}/24 dev net", "link set net up", "link set lo up")
        quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run(
            hosts.inside("switch", "vde_switch", "--daemon", "--hub", "--tap", "near", "--sock", folder / "vde"),
            check=True,
            **quiet,
        )
        delay = f"sleep infinity | wirefilter -v {folder}/vde:tap://far -d {DELAY_MS}"
        subprocess.run(hosts.inside("switch", "setsid", "-f", "sh", "-c", delay), check=True, **quiet)
        yield hosts


def _remove(space):
    for process in subprocess.check_output(["ip", "netns", "pids", space]).split():
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(process), signal.SIGKILL)
    subprocess.run(["ip", "netns", "delete", space], check=True)
