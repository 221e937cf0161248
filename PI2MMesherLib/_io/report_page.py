"""The report as one HTML page, with no script and nothing to fetch."""

import json
import math
from collections.abc import Iterable
from html import escape
from pathlib import PurePath
from typing import Any

from PI2MMesherLib._records.naming import listed, one_line
from PI2MMesherLib._records.openings import opening_rows
from PI2MMesherLib._records.quality import Histogram, Quality, contact_rows, headline_figures, label_table
from PI2MMesherLib._records.spreads import SPREAD_MEASURES, Spread, spread_table
from PI2MMesherLib._records.topology_words import body_lines, topology_lines

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2733; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; }
h1 { font-size: 1.6rem; margin: 0; overflow-wrap: anywhere; }
h2 { font-size: 1.1rem; margin: 1.8rem 0 .5rem; border-bottom: 1px solid #d5dbe3; }
p, small { color: #5a6675; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem 1rem .15rem 0; text-align: left; vertical-align: top; }
td { overflow-wrap: anywhere; }
tbody th { font-weight: normal; color: #5a6675; white-space: nowrap; }
.figures { width: 100%; }
.figures :is(th, td):not(:first-child) { text-align: right; white-space: nowrap; }
.figures tbody tr:nth-child(odd) { background: #f3f5f8; }
.contacts th { white-space: normal; overflow-wrap: anywhere; }
.contacts td { text-align: right; white-space: nowrap; }
h3 { font-size: 1rem; margin: 1rem 0 .3rem; }
.swatch { display: inline-block; width: .8em; height: .8em; margin: 0 .5em; border: 1px solid #0005; }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); gap: 0 2rem; }
.warnings { background: #fff6e0; border-left: 4px solid #e0a100; padding: .6rem 1rem .6rem 2rem; }
figure { margin: .5rem 0; break-inside: avoid; }
svg text { font-size: 11px; fill: #5a6675; }
svg rect { fill: #3d78b8; }
svg line { stroke: #d5dbe3; }
"""
_LEFT, _TOP, _WIDTH, _HEIGHT = 62, 10, 370, 130


def page(record: dict[str, Any], quality: Quality) -> str:
    sources = record["input"].get("surfaces") or [record["input"].get("mesh") or record["input"].get("image")]
    names = [PurePath(source).name for source in sources if source and source != "(in memory)"]
    title = "Mesh report" + (f": {_text(listed(names))}" if names else "")
    warnings = "".join(f"<li>{_text(warning)}</li>" for warning in record["warnings"])
    chosen = {name: value for name, value in record["statistics"].items() if not isinstance(value, list | dict)}
    contacts, openings = contact_rows(quality), opening_rows(record["statistics"])
    details = {
        "Input": record["input"] | record["outputs"],
        "Parameters": {
            name: chosen.pop(name, None) if value is None else chosen.pop(name, value)
            for name, value in record["parameters"].items()
        },
        "Seconds": {phase: round(seconds, 2) for phase, seconds in record["seconds"].items()},
        "Work": chosen,
    }
    return "\n".join(
        [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
            f"<p>PI2MMesher {record['version']}, report format {record['format_version']}. Lengths are in mm.</p>",
            f'<h2>Warnings</h2><ul class="warnings">{warnings}</ul>' if warnings else "",
            f"<h2>Summary</h2>{_pairs(headline_figures(quality))}",
            _list(topology_lines(quality.topology, None)),
            _list(body_lines(quality.topology, None)),
            f"<h2>Element shapes</h2>{_spreads(quality.spreads)}" if quality.spreads else "",
            f'<h2>Histograms</h2><div class="columns">{"".join(map(_chart, quality.histograms.values()))}</div>',
            f"<h2>Labels</h2>{_labels(quality)}",
            f"<h2>Openings</h2>{_pairs(openings)}" if openings else "",
            f'<h2>Labels that touch</h2><div class="contacts">{_pairs(contacts)}</div>' if contacts else "",
            '<div class="columns">',
            *(f"<div><h2>{name}</h2>{_pairs(rows.items())}</div>" for name, rows in details.items() if rows),
            "</div></body></html>",
        ]
    )


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return escape(one_line(value if isinstance(value, str) else json.dumps(value)))


def _pairs(rows: Iterable[tuple[str, Any]]) -> str:
    cells = (f"<tr><th>{_text(name)}</th><td>{_text(value)}</td></tr>" for name, value in rows if value is not None)
    return f"<table><tbody>{''.join(cells)}</tbody></table>"


def _list(lines: list[str]) -> str:
    """The first is the heading."""
    items = "".join(f"<li>{_text(line)}</li>" for line in lines[1:])
    return "".join(f"<h3>{_text(line)}</h3>" for line in lines[:1]) + f"<ul>{items}</ul>" * bool(items)


def _labels(quality: Quality) -> str:
    headings, *rows = ([name, *figures] for *figures, name in label_table(quality))
    for part, row in zip(quality.labels, rows, strict=True):
        colour = "".join(f"{round(255 * channel):02x}" for channel in part.colour)
        row[0] = f'<i class="swatch" style="background:#{colour}"></i><bdi>{_text(row[0])}</bdi>'
    return _table(headings, rows)


def _spreads(spreads: dict[str, Spread]) -> str:
    headings, *rows = spread_table(spreads)
    for measure, row in zip(SPREAD_MEASURES.values(), rows, strict=True):
        row[0] += f"<br><small>{_text(measure.meaning)}</small>"
    return _table(headings, rows) + "<p>Worst 1%: one element in a hundred is this poor, or poorer.</p>"


def _table(headings: list[str], rows: list[list[str]]) -> str:
    """A row's first cell is markup, and the others are text."""
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join(
        f"<tr><td>{first}</td>{''.join(f'<td>{_text(cell)}</td>' for cell in cells)}</tr>" for first, *cells in rows
    )
    return f'<table class="figures"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def _ticks(low: float, high: float, most: int) -> list[float]:
    """Round values between two others."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * factor for factor in (1, 2, 3, 5, 10) if (high - low) / (power * factor) <= most)
    return [step * count for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _chart(histogram: Histogram) -> str:
    edges, tallest, base = histogram.edges, max(4, *histogram.counts), _TOP + _HEIGHT

    def across(value: float) -> float:
        return _LEFT + _WIDTH * (value - edges[0]) / (edges[-1] - edges[0])

    shapes = []
    for count in _ticks(0, tallest, 4):
        y = base - _HEIGHT * count / tallest
        shapes.append(f'<line x1="{_LEFT}" x2="{_LEFT + _WIDTH}" y1="{y:.1f}" y2="{y:.1f}"/>')
        shapes.append(f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{count:,.0f}</text>')
    for value in _ticks(edges[0], edges[-1], 6):
        shapes.append(f'<text x="{across(value):.1f}" y="{base + 16}" text-anchor="middle">{value:.4g}</text>')
    for low, high, count in zip(edges, edges[1:], histogram.counts, strict=False):
        if count:
            height = max(1, _HEIGHT * count / tallest)  # a lone bad element still shows
            place = f'x="{across(low):.1f}" y="{base - height:.1f}" width="{across(high) - across(low) - 1:.1f}"'
            shapes.append(
                f'<rect {place} height="{height:.1f}"><title>{low:.4g} to {high:.4g}: {count:,}</title></rect>'
            )
    return (
        f"<figure><figcaption>{histogram.title} <small>{histogram.unit}</small></figcaption>"
        f'<svg viewBox="0 0 450 165" role="img" aria-label="{histogram.title}">{"".join(shapes)}</svg></figure>'
    )
