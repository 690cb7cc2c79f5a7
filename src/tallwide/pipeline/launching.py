"""How jobs start: forked from one warm process where that is safe, and otherwise each in a fresh interpreter."""

import atexit
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from functools import cache

from tallwide.pipeline.places import LAUNCHER, PACKAGE, ROOT

# glibc would hand each freed array back to the kernel, and fault the next one in page by page.
_KEEP_PAGES = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


@cache
def warm_up() -> str:
    """Start the warm process, and give its socket's path; nothing if there can be none. It ends with this process."""
    # Elsewhere, system libraries do not survive a fork.
    if sys.platform != "linux" or os.environ.get("TALLWIDE_FRESH_JOBS"):
        return ""
    try:
        folder = tempfile.mkdtemp(prefix="tallwide-")  # only this user may enter it
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address := f"{folder}/socket")
            listener.listen(socket.SOMAXCONN)
            process = subprocess.Popen(
                [sys.executable, "-P", LAUNCHER / "launch.py", "--serve", str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                env=os.environ | {"TALLWIDE_PACKAGE": str(PACKAGE), **_KEEP_PAGES},
            )
    except OSError:
        return ""
    atexit.register(_stop, process)
    return address


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    process.communicate()


def set_launcher(in_conda: bool, warm: bool) -> None:
    """Set the variables that workflow/launcher/step.sh and the Slurm profile read."""
    os.environ.update(
        TALLWIDE_ROOT=str(ROOT),
        TALLWIDE_STEP=str(LAUNCHER / "step.sh"),
        TALLWIDE_PACKAGE=str(PACKAGE),
        TALLWIDE_PYTHON="python" if in_conda else sys.executable,
        TALLWIDE_ISOLATION="-I" if in_conda else "-P",
        TALLWIDE_SOCKET=warm_up() if warm else "",
    )
