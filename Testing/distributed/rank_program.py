"""What each rank runs: several commands, as starting is slow. The first argument names a mishap for rank 1."""

import errno
import os
import shlex
import signal
import sys

from mpi4py import MPI

from PI2MMesherLib._cli.main import main
from PI2MMesherLib._cli.terminal import own_streams
from PI2MMesherLib._distributed.part import Part
from PI2MMesherLib._io.writers import pvtu


def run_out_of_memory(*_):
    raise MemoryError


def fill_the_disk(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


MISHAPS = {
    "no memory": (Part, "take_in", run_out_of_memory),
    "disk full": (pvtu, "write_piece", fill_the_disk),
    "interrupted": (pvtu, "write_piece", lambda *_: signal.raise_signal(signal.SIGINT)),
    "killed": (pvtu, "write_piece", lambda *_: signal.raise_signal(signal.SIGKILL)),
}

mishap, *lines = sys.argv[1:]
if mishap and MPI.COMM_WORLD.rank == 1:
    setattr(*MISHAPS[mishap])
own_streams()
for line in lines:
    assert main(["mesh", "--distributed", *shlex.split(line)]) == 0
