"""The topology in words, for the terminal, the reports, the warnings and the panel."""

import dataclasses
from typing import Any

from PI2MMesherLib._records.naming import amount, counted, name_of, one_line
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.topology import Body, Difference, Topology

_MOST_SHOWN = 10
_MOST_IN_A_SENTENCE = 3


def with_names(topology: Topology, names: dict[int, str]) -> Topology:
    def named(records: list[Any]) -> list[Any]:
        return [dataclasses.replace(each, names=[_name(names, label) for label in each.labels]) for each in records]

    return dataclasses.replace(topology, differences=named(topology.differences), bodies=named(topology.bodies))


def _name(names: dict[int, str], label: int) -> str:
    return name_of(names, label) if label else "background"


def label_in_words(label: int, name: str | None) -> str:
    return f"{one_line(name)} ({label})" if name and name != _name({}, label) else _name({}, label)


def few(phrases: list[str], separator: str, most: int = _MOST_IN_A_SENTENCE) -> str:
    return separator.join(phrases[:most] + [f"and {len(phrases) - most:,} more"] * (len(phrases) > most))


def _labels_in_words(record: Difference | Body) -> str:
    names = dict(zip(record.labels, record.names, strict=False))
    phrases = [label_in_words(label, names.get(label)) for label in record.labels]
    return " and ".join(phrases) if len(phrases) == 2 else few(phrases, ", ")


def difference_title(difference: Difference) -> str:
    more = f" and {difference.count - 1:,} more" * (difference.count > 1)
    return f"{difference.kind}{more}: {_labels_in_words(difference)}"


def _difference_in_words(difference: Difference) -> str:
    return f"{difference_title(difference)}, at {place_in_words(difference.place, 4)}"


def _body_in_words(body: Body) -> str:
    return f"{_labels_in_words(body)}, {amount(body.volume)} mm³, at {place_in_words(body.place, 4)}"


def _verdict(topology: Topology) -> str:
    if topology.reference is None:
        return "not compared with an input"
    count = sum(difference.count for difference in topology.real_differences)
    in_seams = sum(difference.count for difference in topology.differences) - count
    seams = f"{in_seams:,} tunnels and pockets in thin seams of background between tissues"
    if count:
        return f"{counted(count, 'difference')} from the {topology.reference}" + f", besides {seams}" * bool(in_seams)
    return f"same as the {topology.reference}" + f", but for {seams}; min_piece=1 keeps those too" * bool(in_seams)


def topology_lines(topology: Topology | None, most: int | None = _MOST_SHOWN) -> list[str]:
    """The verdict, and under it the differences. A record of an earlier version has no topology."""
    if topology is None:
        return []
    return [
        f"Topology: {_verdict(topology)}",
        *_indented([*map(_difference_in_words, topology.real_differences)], most),
    ]


def body_lines(topology: Topology | None, most: int | None = _MOST_SHOWN) -> list[str]:
    if topology is None or len(topology.bodies) < 2:
        return []
    return [f"Loose bodies: {len(topology.bodies):,}", *_indented([*map(_body_in_words, topology.bodies)], most)]


def _indented(lines: list[str], most: int | None) -> list[str]:
    shown = lines[:most]
    rest = [f"and {len(lines) - len(shown):,} more, which a report lists"] * (len(lines) > len(shown))
    return [f"  {line}" for line in shown + rest]


def differences_in_words(topology: Topology, names: dict[int, str]) -> list[str]:
    """A warning, if there are any."""
    phrases = [*map(_difference_in_words, with_names(topology, names).real_differences)]
    return [f"The topology is not that of the {topology.reference}: {few(phrases, '; ')}."] * bool(phrases)


def bodies_in_words(bodies: list[Body], names: dict[int, str]) -> list[str]:
    """A warning, if there are several."""
    phrases = [*map(_body_in_words, with_names(Topology(None, [], [], [], bodies), names).bodies)]
    advice = f"The mesh has {len(bodies):,} loose bodies, which share no node, so each needs its own support"
    return [f"{advice}: {few(phrases, '; ')}."] * (len(bodies) > 1)
