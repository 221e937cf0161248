import pytest

from PI2MMesherLib._meshers.size_search import SizeSearch
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan


def sizes_tried(count_at, target, first=4.0, diagonal=600.0):
    search = SizeSearch(Parameters(target_tets=target, improve=False), Plan(first, first / 8, first, target), diagonal)
    plans = [search.first]
    while better := search.after(plans[-1], int(count_at(plans[-1].size))):
        plans.append(better)
    return [plan.size for plan in plans]


@pytest.mark.parametrize("target", [70_000, 200_000, 5_000_000])
def test_a_target_over_the_least_count_is_met(target):
    def count_at(size):
        return 50_000 + 4e6 / size**2

    assert count_at(sizes_tried(count_at, target)[-1]) == pytest.approx(target, rel=0.04)


def test_the_size_stops_growing_once_the_count_stops_falling():
    sizes = sizes_tried(lambda size: 50_000 + 4e6 / size**3, 1_000)
    assert len(sizes) <= 5 and sizes[-1] == 16


def test_it_goes_back_where_a_larger_size_gives_more():
    assert sizes_tried(lambda size: 50_000 * (size / 8 + 8 / size), 1_000) == [4, 8, 16, 8]


@pytest.mark.parametrize("first", [4.0, 5_000.0])
def test_the_size_stays_a_small_share_of_the_object(first):
    sizes = sizes_tried(lambda size: 1e6 / size, 10, first, diagonal=60)
    assert max(sizes) == sizes[-1] == 10
