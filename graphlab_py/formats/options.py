"""The options that settle what a file leaves open, and how messages spell them."""

import codecs
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from graphlab_py.errors import InputError

LINE_LIMIT = 16 << 20
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": ""}


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """None means "as the file shows". docs/formats/tables.md explains each."""

    encoding: str | None = None
    delimiter: str | None = None
    """" " stands for any run of spaces and tabs, and "" for lines that are one cell."""
    header: bool | None = None
    skip_rows: int = 0
    comments: str | None = None
    quotes: bool = True
    decimal: str | None = None
    columns: Sequence[str | int] | None = None
    ids: str | None = None
    line_limit: int = LINE_LIMIT

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "ReadOptions":
        """Check a caller's keyword arguments."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in given.keys() - set(known):
            raise InputError(f"there is no reader option {name!r}; the options are {', '.join(known)}")
        values = {name: value for name, value in given.items() if value is not None}
        if "delimiter" in values:
            values["delimiter"] = _DELIMITER_NAMES.get(values["delimiter"], values["delimiter"])
        if values.get("comments") == "none":
            values["comments"] = ""
        if isinstance(values.get("columns"), str):
            values["columns"] = [name.strip() for name in values["columns"].split(",")]
        return cls(**values)

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(f"{self.encoding!r} is not a known encoding; try cp1252, utf-16 or gbk") from None
        rules = {
            "decimal must be '.' or ','": self.decimal in (None, ".", ","),
            "ids must be 'int' or 'text'": self.ids in (None, "int", "text"),
            "skip_rows must not be negative": self.skip_rows >= 0,
            "line_limit must be from 1 to 2^30 bytes": 0 < self.line_limit <= 1 << 30,
            "comments must be ASCII characters": (self.comments or "").isascii(),
            "a delimiter cannot hold a quote or a line end": not set(self.delimiter or "") & set('"\r\n'),
        }
        for rule, kept in rules.items():
            if not kept:
                raise InputError(rule)


def option(name: str, value: Any) -> str:
    """An option as both a shell user and a Python user would pass it."""
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{'' if value else 'no-'}{flag} ({name}={value})"
    word = str(value) if str(value).replace(",", "").replace("-", "").isalnum() else repr(value)
    return f"--{flag} {word} ({name}={value!r})"
