"""Hand a job to the warm process and wait for it. If that process is not there, run the job in a fresh one.

It uses the C modules behind `os` and `socket`, whose import would treble its time.
"""

import _socket
import marshal
import posix
import sys

streams = b"".join(number.to_bytes(4, sys.byteorder) for number in (0, 1, 2))
try:
    connection = _socket.socket(_socket.AF_UNIX)
    connection.connect(posix.environ[b"TALLWIDE_SOCKET"])
    connection.sendmsg([b"?"], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
    connection.sendall(marshal.dumps((sys.argv[1:], posix.getcwd(), posix.environ)))
    if connection.recv(1):  # it has started
        posix._exit((connection.recv(1) or b"\x01")[0])  # a job that is killed sends no status
except KeyboardInterrupt:
    posix._exit(130)
except OSError:
    pass

isolation, launch = posix.environ[b"TALLWIDE_ISOLATION"], __file__.removesuffix("ask.py") + "launch.py"
posix.execv(sys.executable, [sys.executable, isolation.decode(), launch, *sys.argv[1:]])
