"""Binary search in kernels."""

from PI2MMesherLib._jit import Int64s, inlined

NOT_FOUND = -1


@inlined
def place_among(keys: Int64s, key: int) -> int:
    """In ascending keys, or NOT_FOUND."""
    low, count = 0, len(keys)
    while count > 1:
        half = count >> 1
        low, count = low + half * (keys[low + half] <= key), count - half
    return low if count and keys[low] == key else NOT_FOUND
