"""The ordered sets of an MPS file: in a section of their own, or between markers in COLUMNS."""

from __future__ import annotations

from globopt.interop.files.contents import SET_WIDTHS, LineError, OrderedSet, Program, quoted
from globopt.interop.files.mps_numbers import NUMBER, number


class SetReader:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._named: dict[str, OrderedSet] = {}
        self._latest: OrderedSet | None = None
        self._header_indent = 0
        self._has_indented_members = False
        self.marked: OrderedSet | None = None  # the set whose SOSORG marker is open
        self._marker_line = 0

    def _new(self, line: int, kind: str) -> OrderedSet:
        if kind.upper() not in SET_WIDTHS:
            raise LineError(line, f"a set's type is S1 or S2, not {quoted(kind)}")
        self._program.ordered_sets.append(OrderedSet(SET_WIDTHS[kind.upper()]))
        return self._program.ordered_sets[-1]

    def open_marker(self, line: int, fields: list[str]) -> None:
        """``fields`` are those before 'MARKER': a name, after a type unless that is S1."""
        self.require_closed()
        if [field.upper() for field in fields] == ["S2"]:
            raise LineError(line, "S2 may be this set's type or its name. Give both")
        self.marked, self._marker_line = self._new(line, fields[0] if len(fields) == 2 else "S1"), line

    def close_marker(self, line: int) -> None:
        if self.marked is None:
            raise LineError(line, "this SOSEND has no SOSORG before it")
        self.marked = None

    def require_closed(self) -> None:
        if self.marked is not None:
            raise LineError(self._marker_line, "this SOSORG has no SOSEND after it")

    def read(self, line: int, indent: int, fields: list[str]) -> None:
        """A line of the section: ``S1 [SOS] [name] [priority]``, or a member."""
        if self._is_header(line, indent, fields):
            if len(fields) > 4 or (len(fields) == 4 and fields[1].upper() != "SOS"):
                raise LineError(line, "a set opens with its type, name and priority, and each member has its own line")
            if len(fields) > 2 and fields[1].upper() != "SOS":
                number(line, fields[2])
            self._latest, self._header_indent = self._new(line, fields[0]), indent
            self._named.update(dict.fromkeys(fields[1:3], self._latest))
        else:
            self._member(line, fields)
            self._has_indented_members |= indent > self._header_indent

    def _is_header(self, line: int, indent: int, fields: list[str]) -> bool:
        if fields[0].upper() not in SET_WIDTHS:
            return False
        columns = self._program.columns
        if len(fields) == 3:
            may_be_member = fields[0] in self._named and fields[1] in columns
        else:
            may_be_member = fields[0] in columns and all(map(NUMBER.fullmatch, fields[1:]))
        if self._latest is None or not may_be_member:
            return True
        if indent <= self._header_indent and not self._has_indented_members:
            raise LineError(line, f"{quoted(fields[0])} may open a set or start a member's line. Indent the members")
        return indent <= self._header_indent

    def _member(self, line: int, fields: list[str]) -> None:
        columns, ordered_set = self._program.columns, self._latest
        if ordered_set is None:
            raise LineError(line, f"a set opens with S1 or S2, not {quoted(fields[0])}")
        if ":" in fields[-1] and fields[-1] not in columns:
            fields = [*fields[:-1], *fields[-1].rsplit(":", 1)]
        if len(fields) == 3 and fields[0] in self._named:
            ordered_set, fields = self._named[fields[0]], fields[1:]
        if len(fields) > 2:
            raise LineError(line, "a member's line holds a column and its weight, which may follow the name of its set")
        if fields[0] not in columns:
            raise LineError(line, f"the column {quoted(fields[0])} is not declared in COLUMNS")
        ordered_set.add(line, fields[0], columns[fields[0]], number(line, fields[1]) if fields[1:] else None)
