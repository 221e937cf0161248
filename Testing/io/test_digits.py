import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from PI2MMesherLib import InputError
from PI2MMesherLib._io.digits import formatted_rows


def text(template, *arrays):
    return b"".join(map(bytes, formatted_rows(template, *map(np.array, arrays)))).decode()


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1))
def test_whole_numbers_are_as_python_writes_them(values):
    assert text("<{},{8}>\n", values, values) == "".join(f"<{value},{value:8}>\n" for value in values)


@given(st.lists(st.floats(-9e11, 9e11), min_size=1))
def test_reals_keep_twelve_digits_of_the_largest_and_fit_their_field(values):
    for template, width, least_error in (("{}\n", 20, 1e-17), ("{16}\n", 16, 1e-13)):
        lines = text(template, values).splitlines()
        assert all(len(line) <= width and "." in line for line in lines)
        error = max(least_error, 1e-11 * np.abs(values).max())
        assert list(map(float, lines)) == pytest.approx(values, rel=0, abs=error)


def test_blocks_join_up_and_reals_are_short():
    assert text("{} ", np.arange(40_000)).split() == list(map(str, range(40_000)))
    assert text("{}: {} {} {}", [7], [[0.0, -0.05, 120.0]]) == "7: 0.0 -0.05 120.0"


@pytest.mark.parametrize("value", [1e12, np.inf, np.nan])
def test_what_cannot_be_written_is_refused(value):
    with pytest.raises(InputError, match="too large"):
        text("{}", [value])
