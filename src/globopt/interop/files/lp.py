"""The LP format, as CPLEX defined it and as Gurobi, HiGHS and SCIP write it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NoReturn

from globopt.interop.files.contents import LineError, Program, Row, Unsupported, as_limit, quoted
from globopt.interop.files.lp_words import INFINITIES, Token, Words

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
    | (?P<other>general\s+constraints|user\s+cuts|pwlobj|sos[12]?|scenario)
    | (?P<integer>generals?|gen|integers?|int|binary|binaries|bin)
    | (?P<semi>semi-continuous|semi\s+continuous|semis?)
    | (?P<end>end)
    )(?=[\s:]|$)""",
    re.VERBOSE | re.IGNORECASE,
)
# What follows a variable or a row that is named like a section.
_AFTER_NAME = re.compile(r"\s*(?:[-+*^<>=]|:|free$)", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "≤": "<=", "≥": ">="})
_TERM_OPENERS = ("sign", "number", "name", "[")
_REMEMBERED_WORDS = 100_000
_new_token = tuple.__new__  # a third of the time that Token(...) takes
_INTEGER_SECTIONS = ("general", "generals", "integer", "integers", "binary", "binaries")


def parse_lp(lines: list[str]) -> Program:
    _refuse_integers_early(lines)
    words = Words(lines)
    program = _Parser(words.watch(_tokens(lines)), words.is_from_solver).parse()
    words.check()
    return program


def _refuse_integers_early(lines: list[str]) -> None:
    """Their section comes last, and a large file takes seconds to parse."""
    for start, line in enumerate(lines):
        if line.strip().lower() in _INTEGER_SECTIONS:
            _, first = islice(_tokens(lines, start), 2)
            if first.kind == "name" and first.text.lower() != "free":
                raise Unsupported(first.line, f"{quoted(first.text)} is an integer variable")


def _tokens(lines: list[str], start: int = 0) -> Iterator[Token]:
    kind = ""
    in_objective = False
    split = lru_cache(_REMEMBERED_WORDS)(_split)
    for number in range(start + 1, len(lines) + 1):
        line = lines[number - 1].partition("\\")[0].strip()
        if not line.isascii():
            line = line.translate(_TYPOGRAPHY)
        # After a sign, the next word is a variable whatever it is called.
        section = _SECTION.match(line) if kind not in ("sign", "*") else None
        if section and _opens_section(section, line[section.end() :], kind == "", in_objective):
            kind, line = str(section.lastgroup), line[section.end() :].lstrip(": \t")
            in_objective = kind in ("min", "max")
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


def _opens_section(section: re.Match[str], rest: str, is_first: bool, in_objective: bool) -> bool:
    if section.lastgroup in ("min", "max"):
        return is_first or (not rest and len(section[0]) > 3)
    if section.lastgroup == "rows" and (in_objective or len(section[0].split()) > 1):
        return True
    return (rest.strip() == ":" and section.lastgroup == "bounds") or not _AFTER_NAME.match(rest)


class _Parser:
    def __init__(self, tokens: Iterator[Token], is_from_solver: bool) -> None:
        self._tokens, self._is_from_solver = tokens, is_from_solver
        self._next = self._last = next(tokens)
        self._program = Program()

    def _take(self) -> Token:
        self._last, self._next = self._next, next(self._tokens)
        return self._last

    def _accept(self, kind: str) -> bool:
        if self._next.kind != kind:
            return False
        self._take()
        return True

    def _expect(self, kind: str, wanted: str) -> str:
        if self._next.kind != kind:
            self._fail(wanted)
        return self._take().text

    def _fail(self, wanted: str) -> NoReturn:
        token = self._next
        if token.kind == "arrow":
            raise Unsupported(token.line, "this is an indicator constraint, which needs an integer variable")
        found = "the file ends" if token.kind == "eof" else f"found {quoted(token.text)}"
        hint = {
            "*": ". Products and squares go inside [ ]",
            "^": ". Products and squares go inside [ ]",
            ",": ". Numbers take a decimal point and no separators",
            "sign": ". A name cannot hold + or -" if token.is_joined and self._last.kind == "name" else "",
            ";": ". This LP format, unlike lp_solve's, has no semicolons",
        }.get(token.kind, "")
        after = f" after {quoted(self._last.text)}" if self._last is not token else ""
        if after and self._last.line != token.line:
            after += f" on line {self._last.line}"
        raise LineError(token.line, f"expected {wanted}{after}, but {found}{hint}")

    def parse(self) -> Program:
        program = self._program
        if self._next.kind not in ("min", "max"):
            self._fail("Minimize or Maximize, which open an LP file, or NAME, which opens an MPS file")
        program.sense = self._take().kind
        if self._next.text.lower() == "multi":
            raise Unsupported(self._next.line, "the file may have only one objective")
        self._accept("label")
        program.offset = self._terms(program.objective)
        wanted = "+, - or a section such as Subject To"
        while self._next.kind != "end":
            section = self._next
            if section.kind not in ("rows", "bounds", "integer", "semi", "other"):
                self._fail("End, which shows that the file is complete" if section.kind == "eof" else wanted)
            self._take()
            wanted = {"rows": "a constraint", "bounds": "a bound"}.get(section.kind, "a section")
            while self._next.kind in ("label", *_TERM_OPENERS):
                self._statement(section)
        end = self._take()
        while self._next.kind == "end":
            self._take()
        while self._next.kind != "eof":
            if self._take().kind == "end" and (self._next.kind == "eof" or self._next.line > self._last.line):
                raise LineError(end.line, "the model goes on after this End. Delete it, or all that follows")
        return program

    def _statement(self, section: Token) -> None:
        line, name = self._next.line, quoted(self._next.text)
        if section.kind == "rows":
            self._constraint()
        elif section.kind == "bounds":
            self._bound()
        elif section.kind == "integer":
            raise Unsupported(line, f"{name} is an integer variable")
        elif section.kind == "semi":
            raise Unsupported(line, f"{name} is a semi-continuous variable")
        else:
            raise Unsupported(section.line, f"the section {section.text} is not supported")

    def _sign(self) -> float:
        sign = 1.0
        while self._next.kind == "sign":
            sign = -sign if self._take().text == "-" else sign
        return sign

    def _variable(self) -> int:
        name = self._expect("name", "a variable")
        if name[-1] == "," or name.count("(") != name.count(")") or name[0] == "(":
            raise LineError(self._last.line, f"{quoted(name)} is not a name. Multiply out any parentheses")
        return self._program.column(self._last.line, name)

    def _is_infinity(self) -> bool:
        return self._next.kind == "name" and self._next.text.lower() in INFINITIES

    def _limit(self, wanted: str = "a number") -> float:
        sign = self._sign()
        if self._is_infinity():
            self._take()
            return sign * math.inf
        return sign * float(self._expect("number", wanted))

    def _terms(self, row: Row, *, may_be_limit: bool = False) -> float:
        """Add a sum of terms to the row, and return its constant."""
        constant, names, numbers, line = 0.0, 0, 0, self._next.line
        more = self._next.kind in _TERM_OPENERS
        while more:
            coefficient = self._sign()
            has_number = self._accept("number")
            if has_number:
                coefficient *= float(self._last.text)
                has_number = not self._accept("*")
            if self._is_infinity() and not has_number and may_be_limit:
                self._take()
                return coefficient * math.inf
            if self._accept("["):
                self._bracket(row, coefficient)
            elif self._next.kind == "name" or not has_number:
                row.add(self._next.line, coefficient, self._variable())
                names += 1
            else:
                numbers += 1
                constant += coefficient
                if not math.isfinite(constant):
                    raise LineError(self._last.line, "a constant is too large")
            may_be_limit = False
            more = self._next.kind in ("sign", "[")
        if self._is_from_solver:
            self._check_written_sum(line, row, names, numbers)
        return constant

    def _check_written_sum(self, line: int, row: Row, names: int, numbers: int) -> None:
        """A solver writes each variable of the objective once, and a constant only there or in an empty row."""
        is_objective = row is self._program.objective
        if is_objective and names > len(row.linear):
            raise LineError(line, "a name occurs twice in the objective, so two variables may share it. Rename one")
        if numbers > (is_objective or not names):
            raise LineError(
                line,
                "a number stands alone among these terms, where Gurobi and SCIP write only names. If it is a name, "
                "rename the variable or write the model as MPS. If not, keep one constant, on a row's right side",
            )

    def _bracket(self, row: Row, factor: float) -> None:
        terms: list[tuple[int, float, int, int]] = []
        while not self._accept("]"):
            if terms and self._next.kind != "sign":
                self._fail("+, - or ]")
            coefficient = self._sign()
            if self._accept("number"):
                coefficient *= float(self._last.text)
                self._accept("*")
            first = second = self._variable()
            if self._accept("*"):
                second = self._variable()
            elif not self._accept("²"):
                self._expect("^", "^ 2, or * and a second variable,")
                if float(self._expect("number", "2")) != 2:
                    raise LineError(self._last.line, f"the only power allowed is 2, not {quoted(self._last.text)}")
            terms.append((self._last.line, coefficient, first, second))
        if self._accept("/"):
            if float(self._expect("number", "2")) != 2:
                raise LineError(self._last.line, f"[ ] may be divided only by 2, not by {quoted(self._last.text)}")
            factor /= 2
        for line, coefficient, first, second in terms:
            row.add(line, factor * coefficient, first, second)

    def _relation(self) -> str:
        text = self._expect("relation", "+, - or one of <=, >= and =")
        return "<" if "<" in text else ">" if ">" in text else "="

    def _constraint(self) -> None:
        self._accept("label")
        row = Row()
        is_empty = self._next.kind == "relation"
        constant = self._terms(row, may_be_limit=True)
        relation = self._relation()
        if row.linear or row.quadratic or is_empty:
            limits = [(relation, self._limit("a number, with all variables on the left side,"))]
        else:  # the number came first
            if self._next.kind not in _TERM_OPENERS:
                self._fail("a variable or a number")
            first, constant = constant, self._terms(row) if not self._is_infinity() else self._limit()
            limits = [(_mirrored(relation), first)]
            if self._next.kind == "relation":
                limits.append((self._relation(), self._limit()))
        self._require_line_end()
        if len(limits) == 2 and {limits[0][0], limits[1][0]} != {"<", ">"}:
            raise LineError(self._last.line, "a range takes <= twice, or >= twice")
        for relation, limit in limits:
            if relation != "<":
                row.lower = as_limit(limit) - constant
            if relation != ">":
                row.upper = as_limit(limit) - constant
        row.check_limits(self._last.line)
        self._program.rows.append(row)

    def _require_line_end(self) -> None:
        """What trails a right-hand side would otherwise be read, wrongly, as the start of the next row."""
        if self._next.line == self._last.line and self._next.kind not in ("label", "eof"):
            self._fail("the end of the line, since a right-hand side is one number,")

    def _bound(self) -> None:
        limits = []
        if self._next.kind != "name" or self._is_infinity():
            value = self._limit("a bound")
            limits.append((_mirrored(self._relation()), value))
        self._variable()
        name, line = self._last.text, self._last.line
        if not limits and self._next.text.lower() == "free":
            self._take()
            limits = [(">", -math.inf), ("<", math.inf)]
        elif self._next.kind == "relation":
            limits.append((self._relation(), self._limit()))
        if not limits:
            self._fail("<=, >=, = or free")
        if len(limits) == 2 and {limits[0][0], limits[1][0]} != {"<", ">"}:
            raise LineError(line, "a bound on both sides takes <= twice, or >= twice")
        self._require_line_end()
        for relation, value in limits:
            self._program.bound(line, name, None if relation == "<" else value, None if relation == ">" else value)


def _mirrored(relation: str) -> str:
    return {"<": ">", ">": "<", "=": "="}[relation]
