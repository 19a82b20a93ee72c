"""The words of PSL's rule language, and a cursor over them."""

import re
from collections.abc import Callable
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<blank>\s+|/\*.*?\*/|(?://|\#)[^\n]*)
    |(?P<number>(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>(?:[^\W\d]|\$)[\w$]*)
    |(?P<constant>'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")
    |(?P<symbol>->|>>|<-|<<|<=|>=|==|[!~]=|&&|@\w+|/\*|.)""",
    re.VERBOSE | re.DOTALL,
)
_SYNONYMS = {">>": "->", "<<": "<-", "~": "!", "~=": "!=", "&&": "&"}
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r"}
_ADVICE = {
    "<": "strict inequalities are not supported; use <=",
    ">": "strict inequalities are not supported; use >=",
    "/*": "this comment is never closed",
    "'": "this constant is never closed",
    '"': "this constant is never closed",
}


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    span: tuple[int, int] = (0, 0)


class Mismatch(Exception):
    """The rule cannot be read this way beyond the token at `position`."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position


class Tokens:
    def __init__(self, text: str) -> None:
        self.all: list[Token] = []
        self.position, line = 0, 1
        for match in _TOKEN.finditer(text):
            kind, word = str(match.lastgroup), match.group()
            if kind == "constant":
                word = re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), word[1:-1])
            if kind != "blank":
                self.all.append(
                    Token(kind, _SYNONYMS.get(word, word) if kind == "symbol" else word, line, match.span())
                )
            line += match.group().count("\n")
        self.all.append(Token("end", "", self.all[-1].line if self.all else 1))

    def peek(self, ahead: int = 0) -> Token:
        return self.all[min(self.position + ahead, len(self.all) - 1)]

    def sees(self, *symbols: str, ahead: int = 0) -> bool:
        return self.peek(ahead).kind == "symbol" and self.peek(ahead).text in symbols

    @property
    def starts_line(self) -> bool:
        return self.peek().line > self.peek(-1).line

    def accept(self, *symbols: str) -> str | None:
        return self.take("symbol", "").text if self.sees(*symbols) else None

    def expect(self, *symbols: str) -> str:
        if not self.sees(*symbols):
            raise self.unexpected(" or ".join(map(repr, symbols)))
        return self.take("symbol", "").text

    def take(self, kind: str, what: str) -> Token:
        if self.peek().kind != kind:
            raise self.unexpected(what)
        self.position += 1
        return self.peek(-1)

    def separated(self, read: Callable[[], object], *separator: str) -> list:
        """One or more things, with any of these symbols between them."""
        found = [read()]
        while self.accept(*separator):
            found.append(read())
        return found

    def unexpected(self, wanted: str) -> Mismatch:
        token = self.peek()
        if token.kind == "symbol" and token.text in _ADVICE:
            return self.mismatch(_ADVICE[token.text])
        return self.mismatch(
            f"expected {wanted}, but " + ("the rule ends" if token.kind == "end" else f"found {token.text[:40]!r}")
        )

    def mismatch(self, problem: str) -> Mismatch:
        return Mismatch(self.position, problem)
