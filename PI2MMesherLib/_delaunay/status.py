"""How an operation, or a kernel's turn, ended."""

from enum import IntEnum


class Status(IntEnum):
    """An operation that does not return DONE has changed nothing."""

    DONE = 0
    ROLLED_BACK = 1  # another thread holds a vertex that it needs
    OUT_OF_TERRITORY = 2  # it needs a vertex outside this thread's part of space
    NEEDS_STORAGE = 3  # the shared arrays are full
    NEEDS_SCRATCH = 4  # the cavity does not fit in this thread's arrays
    NEEDS_WORKLIST = 5
    WOULD_FLATTEN = 6  # the other vertices lie in one plane
    PAUSED = 7  # there is more to do, but Python gets its turn
    WAITING = 8  # all the work that is left waits for another thread
    FINISHED = 9
    WITHDRAWN = 10  # on a closer look, the operation was not wanted
