"""A Slurm cluster of this one host, with daemons, ports and a key of its own. It needs root."""

import contextlib
import os
import socket
import subprocess
import time

TOOLS = ("munged", "slurmctld", "slurmd", "sbatch", "srun", "scontrol", "scancel", "sinfo")


def wait_for(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


def _settings(folder):
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        controller_port, node_port = (server.getsockname()[1] for server in (first, second))
    host = socket.gethostname().partition(".")[0]
    return {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": controller_port,
        "SlurmdPort": node_port,
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge,cred_expire=5",  # a requeued job waits for its credential to expire
        "StateSaveLocation": folder / "controller",
        "SlurmdSpoolDir": folder / "node",
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        "MailProg": "/bin/true",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
        "SlurmdParameters": "config_overrides",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2",
        "PartitionName": "all Nodes=ALL Default=YES",
    }


@contextlib.contextmanager
def one_host(folder, environment):
    """Gives a function that runs one of Slurm's commands against it, in that folder."""
    (folder / "slurm.conf").write_text("".join(f"{name}={value}\n" for name, value in _settings(folder).items()))
    (folder / "key").write_bytes(os.urandom(128))
    (folder / "key").chmod(0o600)
    # With this set, no command looks for any other controller.
    environment = {name: value for name, value in environment.items() if not name.startswith(("SLURM", "SBATCH"))}
    options = {
        "env": environment | {"SLURM_CONF": str(folder / "slurm.conf")},
        "cwd": folder,
        "stdin": subprocess.DEVNULL,
    }

    def command(*words):
        return subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=300, **options)

    with contextlib.ExitStack() as cleanup:

        def daemon(*words):
            log = cleanup.enter_context(open(folder / f"{words[0]}.log", "w"))
            process = cleanup.enter_context(subprocess.Popen(words, stdout=log, stderr=log, **options))
            cleanup.callback(process.terminate)

        files = [f"--{name}-file={folder}/{name}" for name in ("key", "pid", "seed")]
        daemon("munged", "--foreground", "--force", f"--socket={folder}/munge", *files)
        wait_for((folder / "munge").exists, "munge")
        daemon("slurmctld", "-D")
        daemon("slurmd", "-D")
        wait_for(lambda: command("sinfo", "--noheader", "--format=%t").stdout.strip() == "idle", "the node", 60)
        try:
            yield command
        finally:
            command("scancel", "--partition=all")
            wait_for(lambda: not command("squeue", "--noheader").stdout, "jobs to end", 60)
