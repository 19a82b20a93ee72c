"""What the launcher starts as a rank: it lends its place in the job to a fork of the driver, and shares its fate."""

import json
import os
import signal
import socket
import sys

if __name__ == "__main__":
    link = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    link.connect(sys.argv[1])
    socket.send_fds(link, [json.dumps(dict(os.environ)).encode()], [1, 2, int(os.environ.get("PMI_FD", 0))])
    if "PMI_FD" in os.environ:
        os.close(int(os.environ["PMI_FD"]))
    status = int(link.recv(16) or 1)
    if status < 0:
        os.kill(os.getpid(), signal.SIGKILL)
    os._exit(status)
