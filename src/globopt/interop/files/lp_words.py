"""Words of an LP file that have two readings.

To Gurobi only a space ends a name, so it writes and reads ``buy-01`` as one variable. SCIP writes such names too. To
every other reader that is a difference, and people type ``x-y`` for one.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from globopt.interop.files.contents import LineError, quoted

INFINITIES = ("inf", "infinity")
# In the comments that open their files.
_GUROBI, _SCIP, _HIGHS = "LP format - for model browsing", "SCIP STATISTICS", "File written by HiGHS"
# A word's shape has a letter for each of its tokens.
_LETTERS = {"name": "n", "number": "1", "sign": "s", "arrow": "s", "relation": "r"}
_NEVER_WRITTEN = re.compile(r"[n1][n1s]|sn")
_NAME_OR_SUM = re.compile(r"ns[n1s]*[n1]")
_TYPED_TIGHTLY = re.compile(r"r|^s?1n|[n1]s$")


class Token(NamedTuple):
    kind: str  # a group of the patterns for tokens and sections, a symbol itself, "label" or "eof"
    text: str
    line: int
    is_joined: bool = False  # to the token before, with no space


def _shape(word: list[Token]) -> str:
    return "".join(_LETTERS.get(token.kind, "?") for token in word)


def _two_readings(word: list[Token]) -> LineError:
    text = "".join(token.text for token in word)
    return LineError(
        word[0].line,
        f"{quoted(text)} may be one variable's name, as Gurobi and SCIP write it, or a formula. If it is a name, "
        "rename the variable or write the model as MPS. If not, put spaces between its parts",
    )


class Words:
    """Watches the tokens go by, and refuses a word unless the file shows that it is a formula."""

    def __init__(self, lines: list[str]) -> None:
        heading = "".join(takewhile(lambda line: line.lstrip()[:1] in "\\", lines))
        self._is_from_scip = _SCIP in heading
        self.is_from_solver = self._is_from_scip or _GUROBI in heading  # which puts spaces between all terms
        self.has_solvers_heading = self.is_from_solver or _HIGHS in heading
        self._has_spaced_signs = self._is_tight = False
        self._sure_names: set[str] = set()
        self._doubtful: list[list[Token]] = []
        for number, line in enumerate(lines if self.is_from_solver else (), 1):
            if "\\" in line and line.partition("\\")[0][-1:].strip():
                name = next(word for word in line.split() if "\\" in word)
                raise LineError(number, f"the \\ in {quoted(name)} starts a comment. Rename it, or put a space first")

    def watch(self, tokens: Iterator[Token]) -> Iterator[Token]:
        word: list[Token] = []
        for token in tokens:
            if word and not token.is_joined:
                self._note(word, token)
                word = []
            word.append(token)
            yield token

    def _note(self, word: list[Token], following: Token) -> None:
        if len(word) == 1:
            self._has_spaced_signs |= word[0].kind == "sign"
            if self._is_from_scip and word[0].kind == "sign" and following.kind == "name":
                raise LineError(
                    following.line,
                    f"{quoted(following.text)} has no coefficient, which SCIP always writes, so it may end a name "
                    "with spaces. If so, rename the variable. If not, put 1 before it",
                )
        elif len(word) == 2 and word[0].kind == "sign" and word[1].kind == "number":  # the commonest, and no name
            return
        elif word[0].kind != "sign" or word[1].text.lower() not in INFINITIES:
            shape = _shape(word)
            if self.is_from_solver and _NEVER_WRITTEN.search(shape):
                raise _two_readings(word)
            # In "x+2 y" the word is no name, since a sign would have to follow it.
            goes_on = shape[-1] == "1" and following.kind == "name" and following.line == word[0].line
            if _NAME_OR_SUM.fullmatch(shape) and not goes_on:
                self._doubtful.append(word)
                return
            self._is_tight |= bool(_TYPED_TIGHTLY.search(shape)) or (goes_on and "ns" in shape)
        for token in word:
            if token.kind == "name":
                self._sure_names.add(token.text)

    def check(self) -> None:
        """In a file that Gurobi could read too, a word needs two of these three marks of a name to be refused."""
        for word in () if self._is_tight else self._doubtful:
            has_constant = re.search("1(?!n)", _shape(word)) is not None
            has_new_name = any(token.kind == "name" and token.text not in self._sure_names for token in word)
            if self._has_spaced_signs + has_constant + has_new_name >= 2:
                raise _two_readings(word)
