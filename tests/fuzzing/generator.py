"""Seeded random problems: half from the classes that have methods of their own, half from the whole grammar."""

import itertools
from dataclasses import replace

import numpy as np

from fuzzing.case import Case
from fuzzing.formulas import Formulas

STRUCTURED = (
    "convex",
    "linear_ratio",
    "concave_over_convex",
    "convex_over_convex",
    "worst_ratio",
    "sum_of_ratios",
    "keep_out",
    "linear_keep_out",
    "concave",
    "difference",
    "product",
)

# Each is least at t = 0, where it is 0, and some have other local minima.
_WELLS = (
    "{t}**2",
    "{t}**4",
    "abs({t})",
    "(2 * {t}**2 - 1.05 * {t}**4 + {t}**6 / 6)",
    "({t}**2 * ({t} - 2)**2 + 0.01 * {t}**2)",
    "(exp(0.1 * {t}**2) - 1)",
    "(sqrt({t}**2 + 1) - 1)",
    "log(1 + {t}**2)",
)


def generate(seed, family=None, tame=False):
    """The problem of a seed. A tame one has finite bounds, plain units and a feasible point that satisfies its rows."""
    with np.errstate(all="ignore"):
        return Author(np.random.default_rng(seed), tame).write(family)


class Author:
    """Writes formulas around an anchor, a point of the box that most of the constraints are made to keep."""

    def __init__(self, rng, tame):
        self.rng, self.tame, self.data = rng, tame, {}
        self.n = self.pick(1, 2, 2, 2, 3, 3, 4) if self.chance(0.94) else self.pick(5, 6)
        self.whole = self.chance(0.5) and not tame
        self.lb = np.zeros(self.n) if self.chance(0.35) else self.numbers(-3, 1, self.n)
        self.ub = self.lb + self.numbers(1, 4, self.n)
        share = rng.integers(0, 3, self.n) / 2 if self.whole else rng.uniform(0.1, 0.9, self.n)
        self.anchor = self.lb + share * (self.ub - self.lb)
        corners = np.where(rng.random((40, self.n)) < 0.5, self.lb, self.ub)
        if tame:
            corners = list(itertools.product(*zip(self.lb, self.ub, strict=True)))
        self.probes = np.vstack([self.anchor, corners, rng.uniform(self.lb, self.ub, (24, self.n))])

    def chance(self, probability):
        return self.rng.random() < probability

    def mischief(self, probability):
        return self.chance(probability) and not self.tame

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def numbers(self, lo, hi, shape=()):
        return np.round(self.rng.uniform(lo, hi, shape), 0 if self.whole else 2) + 0.0

    def weight(self):
        return f"{self.numbers(0.6, 3):g}"

    def name(self, letter, value):
        name = f"{letter}{len(self.data)}"
        self.data[name] = value
        return name

    def coefficients(self, *shape):
        values = self.numbers(-3, 3, (*shape, self.n))
        values[..., 0] += ~values.any(axis=-1)
        return values

    def values(self, text):
        """At the anchor, then at the other probes where the text is defined."""
        found = Formulas(Case("", "min", text, (), self.data, self.lb, self.ub))(self.probes)
        keep = np.isfinite(found.cost) & (found.excess <= 0).all(axis=1)
        return found.cost[keep] if keep.any() else np.zeros(1)

    @staticmethod
    def plus(text, constant):
        return f"({text} {'-' if constant < 0 else '+'} {abs(constant):.12g})" if constant else f"({text})"

    def positive(self, text, doubt=0.08):
        """The text plus a constant that makes it positive on the box; now and then one that does not quite."""
        least = self.values(text).min()
        if self.mischief(doubt):
            return self.plus(text, self.pick(0.0, -np.round(least, 2), -np.round(least) - 1))
        least = min(least, 0.0) if self.tame else least  # the probes may miss the lowest point of a convex text
        return self.plus(text, np.ceil(-least) + self.numbers(0.6, 2))

    def entry(self):
        return f"x[{self.rng.integers(self.n)}]"

    def linear(self):
        return f"{self.name('c', self.coefficients())} @ x"

    def affine(self):
        text = self.entry() if self.chance(0.3) else self.linear()
        return self.plus(text, self.numbers(-2, 2) if self.chance(0.6) else 0.0)

    def image(self):
        if self.chance(0.45):
            return self.pick("x", f"(x - {self.name('p', self.numbers(self.lb, self.ub, self.n))})")
        rows = self.pick(1, 2, 2, 3)
        return f"({self.name('A', self.coefficients(rows))} @ x + {self.name('b', self.numbers(-2, 2, rows))})"

    def quadratic(self, definite):
        root = self.coefficients(self.rng.integers(1, self.n + 1) if definite else self.n)
        matrix = self.name("Q", np.round(root.T @ root, 4) if definite else root)
        return self.pick(f"quad_form(x, {matrix})", f"(x @ {matrix} @ x)")

    def convex(self):
        if self.chance(0.06):
            return f"{self.pick('bowl', 'funnel')}({self.image()})"
        if self.chance(0.15):
            return f"({self.convex()} + {self.weight()} * {self.pick(self.convex, self.affine)()})"
        return self.pick(
            lambda: f"sum_squares({self.image()})",
            lambda: f"sum_squares({self.image()})",
            lambda: self.quadratic(definite=True),
            lambda: f"norm({self.image()})",
            lambda: f"norm({self.image()}, {self.pick(1, 2, 'inf')})",
            lambda: f"{self.pick('max', 'log_sum_exp')}({self.image()})",
            lambda: f"sum(exp(0.3 * {self.image()}))",
            lambda: f"{self.affine()}**{self.pick(2, 2, 4)}",
            lambda: f"abs({self.affine()})",
            lambda: f"maximum({self.affine()}, {self.affine()})",
            lambda: f"{self.positive(self.affine())}**{self.pick(1.5, 3, -1, -0.5, -2)}",
            lambda: f"({self.affine()}**2 / {self.positive(self.affine())})",
        )()

    def concave(self):
        if self.chance(0.04):
            return f"dome({self.image()})"
        return self.pick(
            lambda: f"(-{self.convex()})",
            lambda: f"(-{self.convex()})",
            lambda: f"{self.pick('sqrt', 'log')}({self.positive(self.affine(), 0.25)})",
            lambda: f"{self.positive(self.affine(), 0.25)}**{self.pick(0.3, 0.6, 0.75)}",
            lambda: f"min({self.image()})",
            lambda: f"({self.concave()} + {self.weight()} * {self.concave()})",
        )()

    def vector(self):
        v = self.image()
        return self.pick(v, v, v, f"{v}**2", f"{v}**3", f"abs({v})", f"maximum({v}, 0)", f"({v} * {self.entry()})")

    def scalar(self, depth):
        if depth == 0:
            return self.pick(self.entry, self.affine)()

        def inner():
            return self.scalar(self.rng.integers(depth))

        reductions = ("sum", "prod", "max", "min", "sum_squares", "norm", "log_sum_exp")
        return self.pick(
            lambda: f"({inner()} + {self.weight()} * {self.scalar(depth - 1)})",
            lambda: f"({self.scalar(depth - 1)} - {inner()})",
            lambda: f"({inner()} * {inner()})",
            lambda: f"({self.scalar(depth - 1)} * {inner()})",
            lambda: f"({inner()} / {self.pick('', '', '-')}{self.positive(inner(), 0.2)})",
            lambda: f"({inner()})**{self.pick(2, 2, 3, 3, 4, 5)}",
            lambda: f"{self.positive(inner(), 0.3)}**{self.pick(0.5, 0.3, 1.5, 2.5, -1, -2, -0.5, -3)}",
            lambda: f"{self.pick('sqrt', 'log')}({self.positive(inner(), 0.4)})",
            lambda: self.exponential(inner()),
            lambda: f"abs({inner()})",
            lambda: f"{self.pick('maximum', 'minimum')}({inner()}, {self.pick(inner, inner, self.weight)()})",
            lambda: f"{self.pick(*reductions)}({self.vector()})",
            lambda: self.pick(self.convex, self.concave, lambda: self.quadratic(definite=False))(),
        )()

    def exponential(self, text):
        reach = max(1.0, np.ceil(np.abs(self.values(text)).max() / self.pick(2, 5, 10)))
        return f"exp({self.pick('', '-')}{text} / {reach:g})"

    def row(self, text, relation):
        """A constraint that keeps the anchor, unless mischief moves it."""
        values = self.values(text)
        if relation == "==":
            return f"{text} == {values[0]:.{17 if self.tame else 5}g}"
        side = 1.0 if relation == "<=" else -1.0
        level = side * values[0] + self.pick(0.05, 0.3) * values.std() * (not self.mischief(0.3))
        if self.mischief(0.06):
            level = self.pick(level - values.std(), (side * values).min(), (side * values).min() - 1)
        grid = 1 if self.whole else 100
        return f"{text} {relation} {side * np.ceil(level * grid) / grid + 0.0:.12g}"

    def convex_rows(self, curved):
        rows = [self.row(self.linear(), self.pick("<=", ">=")) for _ in range(self.pick(0, 0, 1, 1, 2))]
        if self.chance(0.25):
            matrix = self.coefficients(self.pick(2, 3, 5))
            limits = np.ceil(matrix @ self.anchor) + self.rng.integers(0, 2, len(matrix))
            rows.append(f"{self.name('A', matrix)} @ x <= {self.name('b', limits)}")
        if self.n > 1 and self.chance(0.15):
            rows.append(self.row(self.pick("sum(x)", self.linear()), "=="))
        if self.chance(curved):
            rows.append(self.row(self.convex(), "<=") if self.chance(0.7) else self.row(self.concave(), ">="))
        return rows

    def ratio(self, numerator, denominator):
        return f"{numerator()} / {self.positive(denominator())}"

    def linear_ratios(self):
        return [self.ratio(self.affine, self.affine) for _ in range(self.pick(2, 2, 3))]

    def aim(self, family):
        """The sense and the objective."""
        either = self.pick("min", "max")
        match family:
            case "convex" | "keep_out":
                return "min", self.convex()
            case "linear_keep_out":
                return either, self.linear()
            case "linear_ratio":
                return either, self.ratio(self.affine, self.affine)
            case "concave_over_convex":
                return "max", self.ratio(self.pick(self.affine, lambda: self.positive(self.concave())), self.convex)
            case "convex_over_convex":
                return either, self.ratio(lambda: self.positive(self.convex(), 0.2), self.convex)
            case "worst_ratio":
                return either, f"{'maximum' if either == 'min' else 'minimum'}({', '.join(self.linear_ratios())})"
            case "sum_of_ratios":
                return either, " + ".join(self.linear_ratios())
            case "concave":
                return "min", f"{self.concave()} + {self.linear()}"
            case "difference":
                return either, f"{self.convex()} - {self.weight()} * {self.convex()}"
            case "product":
                factors = [self.pick(self.affine, self.affine, self.convex)() for _ in range(self.pick(2, 2, 3))]
                return self.pick("min", either), " * ".join(self.positive(factor, 0.15) for factor in factors)
        return either, self.scalar(self.pick(1, 2, 2, 3, 3))

    def write(self, family):
        family = family or (
            self.pick(*STRUCTURED) if self.chance(0.5) else "planted" if self.chance(0.15) else "grammar"
        )
        if family == "planted":
            return self.disguise(self.planted(), boldness=5)
        sense, objective = self.aim(family)
        rows = self.convex_rows(curved=0.1 if family.startswith("linear") else 0.25)
        if family.endswith("keep_out"):
            rows += [self.row(self.convex(), ">=") for _ in range(2 if self.mischief(0.15) else 1)]
        if family == "grammar":
            for _ in range(self.pick(0, 0, 1, 1, 2)):
                rows.append(self.row(self.scalar(self.pick(1, 1, 2)), self.pick("<=", ">=", "<=", ">=", "==")))
        return self.disguise(
            Case(family, sense, objective, tuple(rows), self.data, self.lb.copy(), self.ub.copy(), self.anchor)
        )

    def planted(self):
        """Wells along as many directions as there are variables, all of which are least at the anchor."""
        forms = [f"({self.name('c', row)} @ x - {float(row @ self.anchor)!r})" for row in self.coefficients(self.n)]
        wells = [f"{self.weight()} * {self.pick(*_WELLS).format(t=form)}" for form in forms]
        objective = self.plus(" + ".join(wells), self.pick(0.0, 1.0, -2.5))
        return Case("planted", "min", objective, (), self.data, self.lb.copy(), self.ub.copy(), self.anchor)

    def offsets(self):
        return 10.0 ** self.rng.integers(2, 7, self.n)

    def units(self):
        return 10.0 ** self.rng.integers(*self.pick((-3, 4), (-9, 10)), self.n)

    def disguise(self, case, boldness=1):
        """Type the problem with awkward bounds, origins and units."""
        if self.mischief(0.15 * boldness):
            case.ub[self.rng.random(self.n) < 0.6] = np.inf
            case.lb[self.rng.random(self.n) < 0.3] = -np.inf
        if self.mischief(0.03):
            case.lb[0] = case.ub[0] = self.anchor[0]
        if self.mischief(0.03):
            case = replace(case, ub=case.ub + 10.0 ** self.rng.integers(1, 5))
        if self.mischief(0.07 * boldness):
            case = case.with_huge_bounds(self.pick(1e6, 1e9, 1e20, 1e30), self.chance(0.4))
        if self.mischief(0.07 * boldness):
            case = case.shifted(self.offsets())
        if self.mischief(0.08 * boldness):
            case = case.in_units(self.units())
        return case.times(10.0 ** int(self.rng.integers(-9, 10))) if self.mischief(0.08 * boldness) else case
