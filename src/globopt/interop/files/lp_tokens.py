"""The tokens of an LP file, with its section keywords told from names that look like them."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from functools import lru_cache

from globopt.interop.files.contents import LineError, indent, quoted
from globopt.interop.files.lp_words import Token

LISTS = ("integer", "binary", "semi", "semi_integer")  # the sections that hold only names
_OF_NAMES = (*LISTS, "sos")
_LETTER = r"[^\s\-+*^<>=:;\[\]²³]"
_TOKEN = re.compile(
    rf"""(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<relation><=|=<|>=|=>|==|[<>=])
    | (?P<arrow>->)
    | (?P<sign>[-+])
    | (?P<label>(?![.,/]){_LETTER}++):
    | (?P<name>(?![.,/]){_LETTER}(?:{_LETTER}|\[[^\s\[\]*^]*+\])*+)
    | (?P<symbol>\S)
    )""",
    re.VERBOSE,
)
# A row's name may hold anything but a space, so it is told by its place and its colon.
_LABEL = re.compile(r"([^\s:]++)\s*+:")
_SECTION = re.compile(
    r"""(?:
      (?P<min>min(?:imi[sz]e|imum)?) | (?P<max>max(?:imi[sz]e|imum)?)
    | (?P<rows>subject\s+to|such\s+that|s\.t\.?|st\.?|lazy\s+constraints(?:\s+[0-9]+$)?)
    | (?P<bounds>bounds?)
    | (?P<other>general\s+constraints|user\s+cuts|pwlobj|sos[12]|scenario) | (?P<sos>sos)
    | (?P<integer>generals?|gen|integers?|int) | (?P<binary>binary|binaries|bin)
    | (?P<semi_integer>semi(?:-|\s*)integers?)
    | (?P<semi>semi(?:-|\s*)continuous|semis?)
    | (?P<end>end)
    )(?=[\s:]|$)""",
    re.VERBOSE | re.IGNORECASE,
)
# What follows a variable or a row that is named like a section.
_AFTER_NAME = re.compile(r"\s*(?:[-+*^<>=]|:|free$)", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "≤": "<=", "≥": ">="})
_REMEMBERED_WORDS = 100_000
_new_token = tuple.__new__  # a third of the time that Token(...) takes


def tokenise(lines: list[str], variables: Container[str], is_from_solver: bool) -> Iterator[Token]:
    """``variables`` holds the names that the parser has met so far."""
    kind = current = ""
    margin = 0  # the indent of the current section's keyword
    split = lru_cache(_REMEMBERED_WORDS)(_split)
    has_indented_names = False
    for number in range(1, len(lines) + 1):
        line = lines[number - 1].partition("\\")[0].strip()
        if not line.isascii():
            line = line.translate(_TYPOGRAPHY)
        # After a sign, the next word is a variable whatever it is called.
        section = _SECTION.match(line) if kind not in ("sign", "*") else None
        if current in _OF_NAMES and line:
            # In a list of names, only the layout tells a keyword from a variable of the same name.
            is_indented = indent(lines[number - 1]) > margin
            if section and section[0] in variables and ":" not in line:
                if not (is_indented or has_indented_names or is_from_solver):
                    cause = f"{quoted(section[0])} may be the variable or open a section. Indent the lists of names"
                    raise LineError(number, cause)
                section = None if is_indented else section
            has_indented_names |= is_indented
        if section and _opens_section(section, line[section.end() :], kind == "", current):
            kind, line = str(section.lastgroup), line[section.end() :].lstrip(": \t")
            current, margin, has_indented_names = kind, indent(lines[number - 1]), False
            yield Token(kind, section[0], number)
        if label := _LABEL.match(line):
            kind, line = "label", line[label.end() :]
            yield Token(kind, label[1], number)
        for word in line.split():
            for kind, text, is_joined in split(word):
                yield _new_token(Token, (kind, text, number, is_joined))
    while True:
        yield Token("eof", "", len(lines))


def _split(word: str) -> list[tuple[str, str, bool]]:
    """The kind and the text of each token in a word, and whether it is joined to the one before."""
    parts: list[tuple[str, str, bool]] = []
    for match in _TOKEN.finditer(word):
        kind = str(match.lastgroup)
        parts.append((match[kind] if kind == "symbol" else kind, match[kind], bool(parts) and parts[-1][0] != "label"))
    return parts


def _opens_section(section: re.Match[str], rest: str, is_first: bool, current: str) -> bool:
    if section.lastgroup in ("min", "max"):
        return is_first or (not rest and len(section[0]) > 3)
    if section.lastgroup == "rows" and (current in ("min", "max") or len(section[0].split()) > 1):
        return True
    if rest.strip() == ":" and (section.lastgroup == "bounds" or current in ("bounds", *LISTS)):  # where no row starts
        return True
    return not _AFTER_NAME.match(rest)
