import contextlib
import time
from pathlib import Path

# A worker that starts a child and then never reports or yields, as in a long compile.
HANG = """
import pathlib, subprocess, sys, time
subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)", sys.argv[3]])
pathlib.Path(sys.argv[3], "hanging").touch()
time.sleep(600)
"""


def processes_naming(folder):
    """The command line, by process id, of each running process that has `folder` among its arguments."""
    found = {}
    for file in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            if str(folder).encode() in (line := file.read_bytes()):
                found[int(file.parent.name)] = line.decode().split("\0")
    return found


def is_hanging(scratch):
    return any(scratch.glob("pi2m-*/hanging"))


def wait_until(condition, step=lambda: None):
    """The limit only turns a hang into a failure."""
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "still waiting"
        step()
        time.sleep(0.01)
