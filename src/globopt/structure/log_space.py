"""A problem in the logarithms of its variables, where a geometric program is convex."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from globopt._core.codes import Op
from globopt._core.tape.analysis import analyse
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.rows import Rows
from globopt._core.tape.tape import Tape
from globopt._typing import Floats

_MOST_TERMS = 20_000


class _NotGeometricError(Exception):
    pass


class LogSpace(NamedTuple):
    """A convex tape in ``log(x)``. With a sign, its objective t stands for ``offset + sign * exp(sign * t)``."""

    tape: Tape | None  # None if its ranges leave no point
    sign: float
    offset: float
    is_exact: bool  # no side of a constraint was left out

    def objective_at(self, t: float) -> float:
        if not self.sign or t == math.inf:
            return t
        return self.offset + self.sign * float(np.exp(self.sign * t))


class _Sum(NamedTuple):
    """``sum(signs * exp(exponents)) + plain``."""

    signs: list[float]
    exponents: list[Rows]
    plain: Rows | None = None

    def side(self, sign: float) -> list[Rows]:
        return [exponent for own, exponent in zip(self.signs, self.exponents, strict=True) if own == sign]


def log_space(tape: Tape, lo: Floats, hi: Floats, slack: float, *, may_drop: bool) -> LogSpace | None:
    """For the points of a tape between lo and hi, with none negative, that have no zero entry. Each side of a
    constraint is loosened by `slack` in logarithms. None if that is not convex."""
    if tape.entries > _MOST_TERMS or tape.functions:
        return None
    try:
        return _Logarithms(tape, lo, hi, slack).problem(may_drop=may_drop)
    except _NotGeometricError:
        return None


class _Logarithms:
    def __init__(self, tape: Tape, lo: Floats, hi: Floats, slack: float) -> None:
        self._tape, self._slack = tape, slack
        lower, upper = np.log(lo), np.log(hi)
        room = np.where(lo < hi, slack, 0.0)
        self._graph = TapeBuilder(lower - room * (1 + np.abs(lower)), upper + room * (1 + np.abs(upper)))
        self._sums: dict[int, _Sum] = {}

    def problem(self, *, may_drop: bool) -> LogSpace | None:
        tape, is_exact = self._tape, True
        for node in tape.below((tape.objective, *tape.constrained())):
            if node >= tape.n:
                self._sums[node] = self._linear(node) if tape.kind(node) == Op.LINEAR else self._operation(node)
        for node in tape.constrained():
            lower, upper = tape.limits(node)
            sides = [
                self._require(node, sign, end) for sign, end in ((1.0, upper), (-1.0, lower)) if math.isfinite(end)
            ]
            is_exact &= all(sides)
            if not (is_exact or (may_drop and any(sides))):
                return None
        objective, sign, offset = self._objective()
        convex = compile_graph(self._graph, objective)[0]
        if not analyse(convex):
            return LogSpace(None, sign, offset, is_exact)
        return None if convex.nonconvex_nodes() else LogSpace(convex, sign, offset, is_exact)

    def _sum(self, node: int) -> _Sum:
        return _Sum([1.0], [self._graph.variables(node, 1)]) if node < self._tape.n else self._sums[node]

    def _linear(self, node: int, level: float = 0.0) -> _Sum:
        terms, weights, offset = self._tape.terms(node)
        signs, exponents, plain = [], [], []
        for term, weight in zip(terms, weights, strict=True):
            part = self._sum(term)
            signs += [math.copysign(1.0, weight) * sign for sign in part.signs]
            exponents += [exponent + Rows.constant(math.log(abs(weight))) for exponent in part.exponents]
            plain += [] if part.plain is None else [part.plain.scale(weight)]
        if plain:
            return _Sum(signs, exponents, Rows.concatenate(plain).sum() + Rows.constant(offset - level))
        if offset != level:
            signs.append(math.copysign(1.0, offset - level))
            exponents.append(Rows.constant(math.log(abs(offset - level))))
        return _Sum(signs, exponents)

    def _operation(self, node: int) -> _Sum:
        tape, graph = self._tape, self._graph
        kind, arguments = tape.kind(node), tape.arguments(node)
        if kind == Op.EXP:
            return _Sum([1.0], [self._value(self._sum(arguments[0]))])
        logarithms = [self._logarithm(argument) for argument in arguments]
        match kind:
            case Op.LOG:
                return _Sum([], [], logarithms[0])
            case Op.PRODUCT | Op.RATIO:
                exponent = Rows.add(logarithms, (1.0, 1.0 if kind == Op.PRODUCT else -1.0))
            case Op.POWER:
                exponent = logarithms[0].scale(tape.parameter(node))
            case Op.ABS:
                exponent = logarithms[0]
            case Op.MAX:
                exponent = graph.maximum(logarithms)
            case Op.NORM:
                exponent = self._total([logarithm.scale(2.0) for logarithm in logarithms]).scale(0.5)
            case _:
                raise _NotGeometricError
        return _Sum([1.0], [exponent])

    def _value(self, total: _Sum) -> Rows:
        parts = [self._graph.apply(Op.EXP, exponent) for exponent in total.exponents]
        return Rows.add([*parts, total.plain or Rows.constant(0.0)], [*total.signs, 1.0])

    def _total(self, exponents: list[Rows]) -> Rows:
        rows = Rows.concatenate(exponents)
        if rows.is_constant:
            return Rows.constant(np.logaddexp.reduce(rows.offsets()))
        return rows if len(rows) == 1 else self._graph.combine(Op.LOG_SUM_EXP, rows)

    def _logarithm(self, node: int) -> Rows:
        """Of a sum of positive terms, or of one term less others if it is never 0."""
        total = self._sum(node)
        ups, downs = total.side(1.0), total.side(-1.0)
        if total.plain is not None or not ups or (downs and (len(ups) > 1 or not self._tape.limits(node)[0] > 0)):
            raise _NotGeometricError
        if not downs:
            return self._total(ups)
        shares = self._graph.apply(Op.EXP, Rows.concatenate(downs) - ups[0]).sum()
        return ups[0] + self._graph.apply(Op.LOG, Rows.constant(1.0) - shares)

    def _require(self, node: int, sign: float, end: float) -> bool:
        """``sign * (node - end) <= 0``. False if it is left out."""
        total = self._linear(node, end)
        small, large = total.side(sign), total.side(-sign)
        if total.plain is not None:
            excess = self._value(total).scale(sign)
        elif not small:
            return True
        elif len(large) != 1:
            if not large:  # only zeros can meet it
                self._graph.require(Rows.constant(1.0), -math.inf, 0.0)
            return not large
        else:
            excess = self._total(small) - large[0]
        sizes = [abs(float(rows.offsets()[0])) for rows in (excess, *small, *large)]
        self._graph.require(excess, -math.inf, self._slack * (1 + max(sizes)))
        return True

    def _objective(self) -> tuple[Rows, float, float]:
        tape = self._tape
        offset = tape.terms(tape.objective)[2]
        total = self._linear(tape.objective, offset)
        if total.plain is None and total.signs and (min(total.signs) > 0 or total.signs == [-1.0]):
            return self._total(total.exponents).scale(total.signs[0]), total.signs[0], offset
        return self._value(total) + Rows.constant(offset), 0.0, 0.0
