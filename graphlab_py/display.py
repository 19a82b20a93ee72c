"""The small tables that a notebook shows."""

from collections.abc import Iterable
from html import escape

_LONGEST = 300


def html_table(title: str, rows: Iterable[tuple[str, str]]) -> str:
    """All text is escaped, and the classes keep Jupyter from typesetting what stands between dollar signs."""
    left = ' style="text-align:left"'
    body = "".join(f"<tr><th{left}>{_cell(name)}</th><td{left}>{_cell(text)}</td></tr>" for name, text in rows)
    head = f'<tr><th colspan="2"{left}>{_cell(title)}</th></tr>'
    return f'<table class="tex2jax_ignore mathjax_ignore"><thead>{head}</thead><tbody>{body}</tbody></table>'


def _cell(text: str) -> str:
    text = text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"
    return escape("".join(one if one.isprintable() or one == "\n" else repr(one)[1:-1] for one in text))
