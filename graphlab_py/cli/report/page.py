"""A report as one self-contained HTML page, with no scripts. All text from the job is escaped."""

import math
import shlex
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

_COLORS = ("#2563eb", "#ea580c", "#16a34a", "#9333ea", "#ca8a04", "#0891b2", "#be123c", "#64748b")
_WIDTH, _HEIGHT, _LEFT, _BOTTOM = 720, 220, 80, 40
_MOST_BARS = 64
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #0f172a; max-width: 760px; margin: 2em auto; padding: 0 1em }
code { overflow-wrap: anywhere } h2 { font-size: 1.1em; margin: 1.8em 0 .4em } svg { width: 100%; font-size: 12px }
table { border-collapse: collapse } td, th { padding: .15em 1.2em .15em 0; text-align: left; overflow-wrap: anywhere }
th { font-weight: 500; color: #475569 } .key { margin-right: 1em; white-space: nowrap }
"""


def render(facts: Mapping[str, Any]) -> str:
    """`facts` are those of the JSON report."""
    command = shlex.join(["graphlab", *facts["command"]])
    parts = [f"<h1>graphlab {_text(facts['command'][0])}</h1><p><code>{_text(command)}</code></p>"]
    parts.append(_table({name: value for name, value in facts.items() if not isinstance(value, list | dict)}))
    parts += ["<h2>Seconds by step</h2>", _bars({step: {"": seconds} for step, seconds in facts["seconds"].items()})]
    history = facts.get("history") or []
    if len(history) > 1:
        times = [moment["seconds"] for moment in history]
        series = {
            "Active vertices": [moment["active"] for moment in history],
            "Updates": [moment["updates"] for moment in history],
        }
        series |= {
            name.replace("_", " ").capitalize(): [moment["aggregates"].get(name) for moment in history]
            for name in history[-1]["aggregates"]
        }
        parts += [f"<h2>{_text(name)} over time</h2>{_curve(times, values)}" for name, values in series.items()]
    if facts.get("phases"):
        parts += [
            "<h2>Seconds by phase and rank</h2>",
            _bars({f"rank {rank}": own for rank, own in enumerate(facts["phases"])}),
        ]
    if len(facts.get("edges_by_rank", ())) > 1:
        for title, name in (("Edges", "edges_by_rank"), ("Bytes sent", "bytes_by_rank")):
            parts += [
                f"<h2>{title} by rank</h2>",
                _bars({f"rank {rank}": {"": count} for rank, count in enumerate(facts[name])}),
            ]
    methods = facts.get("methods") or []
    for measure in methods[0] if methods else ():
        found = [row.get(measure) for row in methods]
        if not all(map(_is_number, found)) or len(set(found)) == 1 < len(found):
            continue
        parts += [
            f"<h2>By method: {_text(measure.replace('_', ' '))}</h2>",
            _bars({row["method"]: {"": row[measure]} for row in methods}),
        ]
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"<title>{_text(command)}</title><style>{_STYLE}</style>\n" + "\n".join(parts) + "\n</html>\n"
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if _is_number(value):
        return f"{value:,.0f}" if abs(value) >= 1000 or value == round(value) else f"{value:.3g}"
    return escape("".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(value)))


def _table(rows: Mapping[str, Any]) -> str:
    cells = (
        f"<tr><th>{_text(name.replace('_', ' '))}</th><td>{_text(value)}</td></tr>" for name, value in rows.items()
    )
    return f"<table>{''.join(cells)}</table>"


def _label(x: float, y: float, value: Any, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{_text(value)}</text>'


def _bars(rows: Mapping[str, Mapping[str, float]]) -> str:
    """A bar for each row, stacked from its named parts. Of very many rows, the longest are shown."""
    longest = set(sorted(rows, key=lambda name: -sum(rows[name].values()))[:_MOST_BARS])
    rows = {name: row for name, row in rows.items() if name in longest}
    colors = dict(zip(sorted({part for row in rows.values() for part in row}), _COLORS * 8))
    scale = (_WIDTH - _LEFT - 110) / (max((sum(row.values()) for row in rows.values()), default=0) or 1)
    shapes = []
    for number, (name, row) in enumerate(rows.items()):
        left, top = _LEFT + 10.0, 24 * number
        shapes.append(_label(_LEFT, top + 14, name, "end"))
        for part, value in sorted(row.items()):
            width = max(0.0, value * scale)
            shapes.append(
                f'<rect x="{left:.1f}" y="{top}" width="{width:.1f}" height="19" fill="{colors[part]}">'
                f"<title>{_text(part)} {_text(value)}</title></rect>"
            )
            left += width
        shapes.append(_label(left + 6, top + 14, sum(row.values())))
    key = "".join(
        f'<span class="key"><span style="color:{color}">&#9632;</span> {_text(part)}</span> '
        for part, color in colors.items()
        if part
    )
    return f'<svg viewBox="0 0 {_WIDTH} {24 * len(rows)}" role="img">{"".join(shapes)}</svg>{key}'


def _curve(times: Sequence[float], values: Sequence[Any]) -> str:
    points = [(time, value) for time, value in zip(times, values) if _is_number(value)]
    if not points:
        return "<p>No finite values.</p>"
    low, high = min(0, *(value for _, value in points)), max(0, *(value for _, value in points))
    floor, end = _HEIGHT - _BOTTOM, max(times) or 1.0

    def x(time: float) -> float:
        return _LEFT + 10 + (_WIDTH - _LEFT - 40) * time / end

    def y(value: float) -> float:
        return floor - (floor - 10) * (value - low) / ((high - low) or 1)

    shapes = []
    for share in (0, 0.5, 1):
        level = low + share * (high - low)
        shapes.append(f'<path d="M{x(0):.1f} {y(level):.1f}H{x(end):.1f}" stroke="#e2e8f0"/>')
        shapes += [
            _label(_LEFT, y(level) + 4, level, "end"),
            _label(x(share * end), floor + 20, f"{share * end:.3g} s", "middle"),
        ]
    line = " ".join(f"{x(time):.1f},{y(value):.1f}" for time, value in points)
    shapes.append(f'<polyline points="{line}" fill="none" stroke="{_COLORS[0]}" stroke-width="2"/>')
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">{"".join(shapes)}</svg>'
