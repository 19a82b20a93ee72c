"""The options of commands whose input is a table, and reading a second file beside it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import IngressOption, TextOptions
from graphlab_py.errors import InputError

Loaded = TypeVar("Loaded")
_OF_ONE_FILE = ("columns", "delimiter", "header", "skip_rows")
_FLAG = re.compile(r"--(no-)?((?:columns|delimiter|header)\b[^(]*) \([^)]+\)")


@dataclass(kw_only=True)
class TableOptions(TextOptions):
    ingress: IngressOption = "auto"

    def read(self, job: Job, reader: Callable[..., Loaded], path: Any, **more: Any) -> Loaded:
        """Read the main input, or another in its layout, and say what may not be obvious about it."""
        with job.timing("load"):
            table = reader(path, **self.text_options() | more)
        notes = getattr(table, "notes", {})
        if "passed over" in notes:
            job.say(f"passed over as a title: {notes['passed over']}")
        if "unused" in notes:
            job.say(f"read {notes['columns']}; unused: {notes['unused']}")
        return table

    def read_beside(self, job: Job, reader: Callable[..., Loaded], path: Any, prefix: str, **layout: Any) -> Loaded:
        """Read a file with a layout of its own, which the options `--PREFIX-columns` and so on settle."""
        try:
            return self.read(job, reader, path, **dict.fromkeys(_OF_ONE_FILE) | layout)
        except InputError as error:
            error.args = (_FLAG.sub(rf"--\1{prefix}-\2", str(error)),)
            raise
