"""Seeded random problems in the forms that the rewrites and the shortcuts look for, and near misses of them."""

import numpy as np

from fuzzing.case import Case
from fuzzing.generator import Author

# Each family, and what explain() says of a problem that reaches its rule.
TEXTBOOK = {
    "exponentials": "products of exponentials merged",
    "exponent_rows": "exponentials compared by their exponents",
    "log_ratios": "logarithms of products and ratios split",
    "entropies": "multiples of logarithms as relative entropies",
    "means": "products as means and other perspectives",
    "scaled_curves": "products as means and other perspectives",
    "kinks": "positive and negative parts written through each other",
    "omega": "a denominator taken out of its numerator",
    "penalties": "method:",
    "complements": "products that must vanish as pairs",
    "whole_roots": "variables that can only be whole",
    "pooling": "products multiplied out",
    "aliases": "factors replaced by those that they are multiples of",
    "geometric": "logarithms of",
    "orthants": "in each orthant",
    "quadratic": "the Lagrangian",
    "cones": "a convex relaxation of its nonconvex constraints",
    "blocks": "its independent blocks",
    "priced": "with the sums that join them priced",
    "separable_ratio": "Dinkelbach's method, on numerator",
    "fit": "reduced_space",
    "obstacles": "sectors around its forbidden regions",
}
_POSITIVE = ("log_ratios", "entropies", "means", "scaled_curves", "complements", "geometric", "pooling")


def generate_textbook(seed, family=None, tame=False):
    with np.errstate(all="ignore"):
        author = TextbookAuthor(np.random.default_rng([15, seed]), tame)
        return author.write(family or author.pick(*TEXTBOOK))


class TextbookAuthor(Author):
    """Each family's method returns the sense, the objective and the rows."""

    def write(self, family):
        self.n = self.pick(2, 3, 3, 4) if family not in ("complements", "pooling", "aliases") else 4
        self.lb = self.numbers(-3, 0, self.n)
        if family in _POSITIVE and not self.mischief(0.1):
            self.lb = np.full(self.n, 0.0 if family == "complements" else self.pick(0.0, 0.25, 0.5))
        self.ub = np.maximum(self.lb, 0) + self.numbers(1, 4, self.n)
        self.anchor = self.lb + self.rng.integers(1, 4, self.n) / 4 * (self.ub - self.lb)
        self.probes = np.vstack([self.anchor, self.rng.uniform(self.lb, self.ub, (60, self.n))])
        sense, objective, rows = getattr(self, family)()
        if self.mischief(0.15):
            sense = {"min": "max", "max": "min"}[sense]
        case = Case(family, sense, objective, tuple(rows), self.data, self.lb.copy(), self.ub.copy(), self.anchor)
        return self.disguise(case)

    def some(self, make, joint=" + ", counts=(1, 2, 3)):
        return f"({joint.join(make() for _ in range(self.pick(*counts)))})"

    def two(self):
        return (f"x[{j}]" for j in self.rng.choice(self.n, 2, replace=False))

    def rising(self):
        """Positive where the variables are."""
        return self.pick(self.entry, lambda: f"({self.name('c', self.numbers(1, 3, self.n))} @ x + {self.weight()})")()

    def as_objective_or_row(self, text, is_convex):
        if self.chance(0.3):
            return "min", self.linear(), [self.row(text, "<=" if is_convex else ">="), *self.convex_rows(0.1)]
        return "min" if is_convex else "max", f"{text} + 0.3 * {self.linear()}", self.convex_rows(0.1)

    def small_exp(self):
        return f"exp(0.2 * {self.affine()})"

    def exponentials(self):
        def term():
            return (
                f"{self.weight()} * {self.small_exp()} {self.pick('*', '/')} {self.small_exp()}**{self.pick(1, 0.5, 3)}"
            )

        return self.as_objective_or_row(self.some(term), True)

    def exponent_rows(self):
        row = f"{self.some(self.small_exp)} {'>=' if self.mischief(0.2) else '<='} 3 * {self.small_exp()}"
        return "min", self.linear(), [row]

    def log_ratios(self):
        def term():
            return self.pick(
                lambda: f"log({self.rising()} * {self.rising()}**{self.pick(1, 2, 0.5, -1)})",
                lambda: f"log({self.weight()} {self.pick('+', '+', '-')} {self.rising()} / ({self.rising()} + 1))",
                lambda: f"log(1 - 1 / (1 + {self.small_exp()}))",
            )()

        return self.as_objective_or_row(self.some(term), False)

    def entropies(self):
        def term():
            u, v = self.rising(), self.rising()
            return self.pick(
                f"{u} * log({u} / {v})",
                f"{u} * (log({self.weight()} * {u} / {v}) - {self.weight()})",
                f"({u} - {v}) * (log({u}) - log({v}))",
                f"({self.pick(1, 1, 2, 0.5)} * {u} * log({u}) - {u} * log({v}))",
                f"(-{v} * log(1 + {u} / {v}))",
                "(x @ log(x) - sum(x) * log(sum(x)))",
            )

        return self.as_objective_or_row(self.some(term, counts=(1, 1, 2)), True)

    def means(self):
        u, v, w = self.rising(), self.rising(), self.rising()
        text, is_convex = self.pick(
            (f"sqrt({u} * {v})", False),
            (f"{u}**0.3 * {v}**{self.pick(0.2, 0.7, 0.8)}", False),
            (f"({u} * {v} * {w})**{self.pick(0.25, 1 / 3, 0.5, 1)!r}", False),
            (f"1 / ({u} * {v}**{self.pick(1, 0.5)})", True),
            (f"{u}**{self.pick(3, 2.5, 1.5)} / {v}**{self.pick(1, 0.5, 2)}", True),
        )
        return self.as_objective_or_row(f"({text})", is_convex)

    def scaled_curves(self):
        v, u = self.rising(), self.affine()
        texts = f"{v} * exp(0.1 * {u} / {v})", f"{v} * exp({self.pick(0.1, 0.1, -0.3)} * {v})", f"{v} * ({u} / {v})**2"
        return self.as_objective_or_row(self.pick(*texts), True)

    def kinks(self):
        def pair():
            u = self.affine()
            kinds = f"maximum({u}, 0)", f"maximum(-2 * {u}, 0)", f"abs({u})", f"(-minimum({u}, 0))"
            first, second = self.rng.choice(4, 2, replace=False)
            return f"{self.weight()} * {kinds[first]} - {self.weight()} * {kinds[second]}"

        return self.as_objective_or_row(self.some(pair), True)

    def omega(self):
        gains = f"({self.name('A', self.coefficients(6))} @ x + {self.name('b', self.numbers(-2, 2, 6))})"
        return "max", f"sum(maximum({gains}, 0)) / (sum(maximum(-{gains}, 0)) + {self.pick(0, 1)})", self.convex_rows(0)

    def penalties(self):
        if self.chance(0.7):
            self.lb, self.ub = np.full(self.n, -np.inf), np.full(self.n, np.inf)
        penalty = self.pick(
            "abs(x) - x**2 / 6 + maximum(abs(x) - 3, 0)**2 / 6",
            "abs(x) - maximum(abs(x) - 1, 0)",
            "0.3 * abs(x) - x**2 / 4 + maximum(abs(x) - 0.7, 0)**2 / 4",
        )
        rows = (
            f"{self.name('A', self.coefficients(self.n + 2))} @ x - {self.name('b', self.numbers(-4, 4, self.n + 2))}"
        )
        return "min", f"sum_squares({rows}) + sum({penalty})", []

    def complements(self):
        self.anchor[[0, 3]] = 0.0
        self.probes[0] = self.anchor
        rows = self.pick(
            ["x[:2] * x[2:] == 0"],
            ["x[0] * x[1] + 2 * x[2] * x[3] <= 0"],
            ["x[0] * (x[1] - 1) == 0"],
            ["x[0] * (4 - x[1] - x[2]) + x[3] * x[2] == 0", "x[1] + x[2] <= 4"],
        )
        rows = [*rows, *(self.row(self.linear(), self.pick("<=", ">=", "==")) for _ in range(self.pick(1, 2)))]
        return "min", self.pick(self.linear, self.convex)(), rows

    def whole_roots(self):
        self.lb[:2], self.ub[:2], self.anchor[:2] = self.pick(0, 0, -1), self.pick(1, 1, 2), 1.0
        self.probes[0] = self.anchor
        rows = "x[:2] * (1 - x[:2]) == 0", "x[:2] * (1 - x[:2]) <= 0", "x[:2] @ (1 - x[:2]) <= 0", "x[:2]**2 == 1"
        return "min", self.convex(), [self.pick(*rows), *self.convex_rows(0)]

    def pooling(self):
        rows = [self.row("x[0] * (x[2] + 2 * x[3])", self.pick("<=", "==")), self.row("x[2] + x[3]", "<=")]
        objective = f"{self.linear()} + {self.weight()} * x[0] * x[2] - {self.weight()} * x[1] * x[3]"
        return "min", objective, [*rows, self.row("x[0] * x[3] - x[1] * x[2]", ">="), self.row("x[0] + x[1]", "==")]

    def aliases(self):
        self.anchor[1], self.lb[1], self.ub[1] = 0.5 * self.anchor[0], -4, 4
        self.probes[0] = self.anchor
        rows = ["x[1] == 0.5 * x[0]", self.row("x[1] * x[2] - x[0] * x[3]", self.pick("<=", "=="))]
        return "min", f"{self.linear()} + x[0] * x[2]", rows

    def geometric(self):
        def monomial():
            u, v = self.two()
            return f"{self.weight()} * {u}**{self.pick(1, 2, 0.5, -1)} * {v}**{self.pick(1, 1, 1.5, -0.5)}"

        rows = [self.row("prod(x)", self.pick(">=", ">=", "==")), self.row(self.some(monomial), "<=")]
        rows = rows[self.chance(0.15) :] + [self.row("sum(x)", self.pick("<=", "=="))] * self.chance(0.4)
        return *self.pick(("min", self.some(monomial, counts=(2, 3))), ("max", monomial())), rows

    def orthants(self):
        factors = self.some(lambda: f"{self.affine()}**{self.pick(1, 1, 1, 2, 3)}", " * ", (3, 4))
        return self.pick("min", "max"), self.plus(factors, self.pick(0, 1)), self.convex_rows(0.6)

    def any_quadratic(self):
        return f"({self.quadratic(definite=self.chance(0.5))} + {self.linear()})"

    def quadratic(self, definite=None):
        if definite is not None:
            return super().quadratic(definite)
        bowl = f"({super().quadratic(True)} + 1)"
        objective = self.pick(self.any_quadratic(), f"{self.any_quadratic()} / {bowl}", f"{self.linear()} / sqrt{bowl}")
        rows = [self.row(self.any_quadratic(), self.pick("<=", ">=", "==")) for _ in range(self.pick(0, 1, 1, 2))]
        return "min", objective, rows + self.convex_rows(0.1)

    def cones(self):
        text = f"{self.quadratic(True)} + sum_squares(x) - {self.entry()} * {self.weight()} * {self.linear()}"
        return "min", self.convex(), [self.row(text, self.pick("<=", "==")), *self.convex_rows(0)]

    def wave(self, j):
        t = f"x[{j}]"
        return self.pick(f"({t}**4 - 3 * {t}**2 + {self.weight()} * {t})", f"{t} * exp(-{t}**2)", f"(-abs({t} - 0.3))")

    def blocks(self):
        rows = [self.row(f"x[{self.n - 1}]**2", ">=")] * self.chance(0.3)
        return "min", self.plus(" + ".join(map(self.wave, range(self.n))), self.numbers(-9, 9)), rows

    def priced(self):
        rows = [self.row(self.pick("sum(x)", self.linear(), "sum_squares(x)"), self.pick("<=", ">=", "=="))]
        return "min", " + ".join(map(self.wave, range(self.n))) + " + sum(x**2 + log(1 + x**2))", rows

    def separable_ratio(self):
        return "min", f"({' + '.join(map(self.wave, range(self.n)))}) / (1 + sum(exp(0.5 * x)))", []

    def fit(self):
        t, y = self.name("t", np.linspace(0, 1, 24)), self.name("y", self.numbers(-2, 2, 24))
        residual = self.pick(
            f"x[0] * exp(x[1] * {t}) - {y}", f"x[0] * {t} / (4 + x[1] + {t}) - {y}", f"(x[0] + x[1] * {t})**3 - {y}"
        )
        loss = self.pick("sum_squares({})", "norm({})", "sum(log(1 + ({})**2))", "sum(abs({}))", "max(abs({}))")
        rows = [self.row(self.scalar(1), "<=")] * self.chance(0.3)
        return "min", f"{loss.format(residual)} + 0.1 * sum_squares(x)", rows

    def obstacles(self):
        def region():
            count = self.pick(1, 2, 2, 3)
            away = f"({self.name('A', self.coefficients(count))} @ (x - {self.name('p', self.numbers(-1, 1, self.n))}))"
            return f"{self.pick('sum_squares({})', 'sum_squares({})', 'max(abs({}))').format(away)} >= {self.weight()}"

        return "min", f"sum_squares(x) + {self.linear()}", [region() for _ in range(8)] + self.convex_rows(0)
