"""The one multiplicative hash behind the kernels' tables, which all use open addressing."""

from PI2MMesherLib._jit import inlined

MIXER = 0x2545F4914F6CDD1D


@inlined
def first_place(key: int, places: int) -> int:
    """Where to start looking in a table whose length is a power of two."""
    return key * MIXER >> 32 & places - 1
