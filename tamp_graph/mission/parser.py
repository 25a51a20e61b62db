"""From a mission's text to its syntax tree, checked against the site's names.

mission = all {"or" all}
all     = unary {"and" unary}
unary   = "not" unary | "(" mission ")" | term
term    = ("visit" | "end" | "avoid") "(" name ["," name] ")"
        | "park" "(" name {"," name} ")" | "Π" name | "π" name
"""

import re
from collections.abc import Collection, Mapping, Sequence

from tamp_graph import limits
from tamp_graph.errors import LimitError, MissionError, show, suggest
from tamp_graph.files.text import plain
from tamp_graph.mission.syntax import BARE_NAME, And, Formula, Not, Or, Park, Term

_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|“[^”]*”|‘[^’]*’"""
_QUOTES = "\"'“‘"
_UNCLOSED = rf"[{_QUOTES}](?s:.*)"  # takes all the rest, or each later quote would search it again
_TOKEN = re.compile(rf"[()]|[Ππ]_?\{{[^{{}}]*\}}|{BARE_NAME}|{_QUOTED}|{_UNCLOSED}|&&|\|\||\S")
_AND = frozenset(("and", "&", "&&", "∧"))
_OR = frozenset(("or", "|", "||", "∨"))
_NOT = frozenset(("not", "!", "¬"))
_KINDS = ("visit", "end", "avoid")
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_END = ""


class MissionParser:
    """Parses the missions of one site. `uses` gives what may be asked of each region."""

    def __init__(self, uses: Mapping[str, Sequence[str]], robots: Collection[str] = ()) -> None:
        self.uses = uses
        self.robots = robots
        self.bare = {name: use for name, use in uses.items() if re.fullmatch(BARE_NAME, name)}

    def parse(self, text: str) -> Formula:
        if not isinstance(text, str):
            raise MissionError(f"a mission is text, such as 'visit(dock)', not {show(text)}.")
        if len(text) > limits.MISSION_LENGTH:
            raise LimitError(
                f"the mission has {len(text):,} characters, past the limit of {limits.MISSION_LENGTH:,}. "
                "Shorten it."
            )
        reading = _Reading(self, text if text.isascii() else plain(text))
        formula = reading.mission(0)
        if reading.tokens[reading.at] != _END:
            raise reading.expected("`and`, `or` or the end of the mission")
        return formula


class _Reading:
    """One pass of recursive descent. `at` is the next token."""

    __slots__ = ("at", "parser", "text", "tokens")

    def __init__(self, parser: MissionParser, text: str) -> None:
        self.parser = parser
        self.text = text
        self.tokens: list[str] = _TOKEN.findall(text)
        self.tokens.append(_END)
        self.at = 0

    def mission(self, depth: int) -> Formula:
        alternatives: list[Formula] = []
        parts = [self.unary(depth)]
        while True:
            word = self.tokens[self.at].lower()
            if word not in _AND:
                alternatives.append(parts[0] if len(parts) == 1 else And(tuple(parts)))
                if word not in _OR:
                    return alternatives[0] if len(alternatives) == 1 else Or(tuple(alternatives))
                parts = []
            self.at += 1
            parts.append(self.unary(depth))

    def unary(self, depth: int) -> Formula:
        token = self.tokens[self.at]
        word = token.lower()
        if word in _KINDS:
            return self.term(word)
        if word == "park":
            return self.park()
        if depth >= limits.MISSION_DEPTH:
            raise LimitError(f"the mission nests deeper than {limits.MISSION_DEPTH} levels. Flatten it.")
        if word in _NOT:
            self.at += 1
            return Not(self.unary(depth + 1))
        if word == "(":
            self.at += 1
            formula = self.mission(depth + 1)
            self.skip(")", "`and`, `or` or `)`")
            return formula
        if word.startswith("π") and len(token) > 1:
            return self.proposition(token)
        hint = suggest(word, (*_KINDS, "park", "not")) if word.isalpha() and word not in _AND | _OR else ""
        raise self.expected("a term such as visit(REGION)", hint if hint.startswith("Did") else "")

    def term(self, word: str) -> Formula:
        kind = "visit" if word == "avoid" else word
        match self.tokens[self.at + 1 : self.at + 4]:
            case ["(", region, ")"] if kind in self.parser.bare.get(
                region, ()
            ):  # the usual case, in one step
                self.at += 4
                term = Term(kind, region)
            case _:
                term = self.arguments(kind)
        return Not(term, True) if word == "avoid" else term

    def arguments(self, kind: str) -> Term:
        self.at += 1
        self.skip("(", "`(`")
        term = self.about(kind, self.name("a region's name"))
        if self.tokens[self.at] == ",":
            self.at += 1
            term.robot = self.name("a robot's name")
            if term.robot not in self.parser.robots:
                raise self.error(
                    f"unknown robot {show(term.robot)}. {suggest(term.robot, self.parser.robots)}"
                )
            self.at += 1
        self.skip(")", "`)`", "Put a name with spaces in quotes.")
        return term

    def park(self) -> Park:
        self.at += 1
        regions: list[str] = []
        while not regions or self.tokens[self.at] != ")":
            self.skip(*(",", "`,` or `)`") if regions else ("(", "`(`"))
            regions.append(self.about("end", self.name("a region's name")).region)
        self.at += 1
        return Park(tuple(regions))

    def proposition(self, token: str) -> Term:
        """The paper's Π2 and π1, also written Π_2, Π_{2} and Π₂."""
        name = token[1:]
        if name not in self.parser.uses:
            name = name.removeprefix("_").strip("{}").translate(_SUBSCRIPTS)
        return self.about("visit" if token[0] == "Π" else "end", name)

    def about(self, kind: str, region: str) -> Term:
        uses = self.parser.uses.get(region)
        if uses is None:
            raise self.error(f"unknown region {show(region)}. {suggest(region, self.parser.uses)}")
        if kind not in uses:
            raise self.error(
                f"region {show(region)} has `use: [{uses[0]}]`, so missions cannot ask this of it. "
                f"Add `{kind}` to its `use` in the site file."
            )
        self.at += 1
        return Term(kind, region)

    def name(self, wanted: str) -> str:
        token = self.tokens[self.at]
        if re.fullmatch(_QUOTED, token):
            return re.sub(r"""\\(["'\\])""", r"\1", token[1:-1]).strip()
        if re.fullmatch(BARE_NAME, token):
            return token
        raise self.expected(wanted, "Close the quote." if token and token[0] in _QUOTES else "")

    def skip(self, token: str, wanted: str, hint: str = "") -> None:
        if self.tokens[self.at] != token:
            raise self.expected(wanted, hint if self.tokens[self.at].isalnum() else "")
        self.at += 1

    def expected(self, wanted: str, hint: str = "") -> MissionError:
        token = self.tokens[self.at]
        found = "the end of the mission" if token == _END else show(token)
        return self.error(f"expected {wanted}, found {found}. {hint}".rstrip())

    def error(self, problem: str) -> MissionError:
        """Point at the next token. Columns are worked out only here, to keep parsing quick."""
        starts = [match.start() for match in _TOKEN.finditer(self.text)] + [len(self.text.rstrip())]
        column = starts[self.at]
        first = max(0, column - 60)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[first : column + 30])
        return MissionError(
            f"mission, column {column + 1}: {problem}\n  {excerpt}\n  {' ' * (column - first)}^"
        )
