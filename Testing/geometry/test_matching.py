import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from PI2MMesherLib._geometry.matching import NO_MATCH, match_distinct_rows, match_rows

ROWS = st.tuples(*[st.sampled_from([0.0, 1.0, 1.0 + 2**-52, -3.5])] * 3)


@given(st.lists(ROWS, max_size=40), st.lists(ROWS, max_size=20, unique=True))
def test_each_row_finds_its_last_equal(known, sought):
    last = {row: index for index, row in enumerate(known)}
    for match in (match_rows, match_distinct_rows):
        found = match(np.reshape(known, (-1, 3)), np.reshape(sought, (-1, 3)))
        assert found.tolist() == [last.get(row, NO_MATCH) for row in sought]
