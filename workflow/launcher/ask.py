"""Hand a job to the warm process and wait for it. If that process is not there, run the job in a fresh one."""

import marshal
import os
import signal
import socket
import sys

signal.signal(signal.SIGINT, signal.SIG_DFL)
with socket.socket(socket.AF_UNIX) as connection:
    try:
        connection.connect(os.environ["TALLWIDE_SOCKET"])
        socket.send_fds(connection, [b"?"], [0, 1, 2])
        connection.sendall(marshal.dumps((sys.argv[1:], os.getcwd(), dict(os.environ))))  # noqa: PTH109
        started = connection.recv(1)
    except OSError:
        started = b""
    if started:
        os._exit((connection.recv(1) or b"\x01")[0])  # a job that is killed sends no status

launch = __file__.removesuffix("ask.py") + "launch.py"
os.execv(sys.executable, [sys.executable, os.environ["TALLWIDE_ISOLATION"], launch, *sys.argv[1:]])
