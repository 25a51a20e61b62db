"""Splits a mission's text into tokens, and points at one of them in an error."""

import re

from tamp_graph.errors import MissionError, show
from tamp_graph.mission.syntax import BARE_NAME

QUOTES = "\"'“‘"
END = ""
_QUOTED = r""""(?:[^"\\]++|\\.)*+"|'(?:[^'\\]++|\\.)*+'|“[^”]*”|‘[^’]*’"""
_UNCLOSED = rf"[{QUOTES}](?s:.*)"  # takes all the rest, or each later quote would search it again
TOKEN = re.compile(rf"[()]|[Ππ]_?\{{[^{{}}]*\}}|{BARE_NAME}|{_QUOTED}|{_UNCLOSED}|&&|\|\||\S")
_NAME = re.compile(rf"{_QUOTED}|{BARE_NAME}")
_ESCAPE = re.compile(r"""\\(["'\\])""")


def name_in(token: str) -> str | None:
    """Give the name that a token spells, bare or in quotes, or None if it is no name."""
    if not _NAME.fullmatch(token):
        return None
    if token[0] not in QUOTES:
        return token
    return (_ESCAPE.sub(r"\1", token[1:-1]) if "\\" in token else token[1:-1]).strip()


class Cursor:
    """Keeps a place in a text's tokens, which end in `END`. `at` is the index of the next token."""

    __slots__ = ("at", "text", "tokens")

    text: str
    tokens: list[str]
    at: int

    def name(self, wanted: str) -> str:
        """Give the name that the next token spells, without consuming it."""
        token = self.tokens[self.at]
        if (name := name_in(token)) is None:
            raise self.expected(wanted, "Close the quote." if token and token[0] in QUOTES else "")
        return name

    def skip(self, token: str, wanted: str, hint: str = "") -> None:
        if self.tokens[self.at] != token:
            raise self.expected(wanted, hint if self.tokens[self.at].isalnum() else "")
        self.at += 1

    def expected(self, wanted: str, hint: str = "") -> MissionError:
        token = self.tokens[self.at]
        found = "the end of the mission" if token == END else show(token)
        return self.error(f"expected {wanted}, found {found}. {hint}".rstrip())

    def error(self, problem: str) -> MissionError:
        """Point at the next token. Columns are worked out only here, to keep parsing quick."""
        starts = [match.start() for match in TOKEN.finditer(self.text)] + [len(self.text.rstrip())]
        column = starts[self.at]
        first = max(0, column - 60)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[first : column + 30])
        return MissionError(
            f"mission, column {column + 1}: {problem}\n  {excerpt}\n  {' ' * (column - first)}^", column + 1
        )
