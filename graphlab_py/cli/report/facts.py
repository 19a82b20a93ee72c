"""`--report`: the facts of a job as a file."""

import json
import math
from pathlib import Path
from typing import Any

from graphlab_py.cli.report.page import render
from graphlab_py.formats import atomic_output


def write_report(path: Path, facts: dict[str, Any]) -> None:
    with atomic_output(path) as draft:
        if path.suffix.lower() in (".html", ".htm"):
            draft.write_text(render(_plain(facts)), encoding="utf-8")
        else:
            draft.write_text(json.dumps(_plain(facts), indent=1, allow_nan=False) + "\n")


def _plain(value: Any) -> Any:
    """JSON has no NumPy types, infinities or NaN."""
    if isinstance(value, dict):
        return {str(name): _plain(member) for name, member in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
