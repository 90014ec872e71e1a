"""Seeded random problems with integers, each with few enough whole points to try them all."""

from dataclasses import replace

import numpy as np

from fuzzing.case import Case
from fuzzing.generator import Author

INTEGER_FAMILIES = (
    "piecewise_linear",
    "binary_products",
    "assignment",
    "indicators",
    "ratio_to_norm",
    "poles",
    "implied_range",
    "far_from_zero",
    "misleading_relaxation",
)
_IRRATIONALS = np.array([1.0, np.sqrt(2), np.sqrt(3), np.pi / 3, np.e / 2])


def generate_with_integers(seed, family=None, tame=False):
    """The problem of a seed. The family may also be one of the continuous generator's."""
    with np.errstate(all="ignore"):
        return _IntegerAuthor(np.random.default_rng([seed, 1]), tame).write(family)


class _IntegerAuthor(Author):
    """The integers come first in x. The anchor and the probes are whole in them."""

    def __init__(self, rng, tame):
        super().__init__(rng, tame)
        self.step = self.pick(1.0, 1.0, 1.0, 0.1, 0.1, 0.25, 0.01, None)  # of the coefficients; None for irrationals

    def set_box(self, integers, lb, ub, anchor=None):
        self.n, self.lb, self.ub = len(lb), np.array(lb, dtype=float), np.array(ub, dtype=float)
        self.integer = np.arange(self.n) < integers
        shares = self.rng.random((65, self.n))
        shares[1:30] = np.round(shares[1:30])
        whole = np.minimum(self.lb + np.floor(shares * (self.ub - self.lb + 1)), self.ub)
        self.probes = np.where(self.integer, whole, self.lb + np.round(shares * 8) / 8 * (self.ub - self.lb))
        self.probes[0] = self.probes[0] if anchor is None else anchor
        self.anchor, self.window = self.probes[0], np.array([self.lb, self.ub])

    def random_box(self, integers=None, reals=None, binary=0.25):
        reals = self.pick(0, 0, 0, 1, 1, 2) if reals is None else reals
        integers = integers or (self.pick(1, 2, 2, 3) if reals else self.pick(1, 2, 2, 3, 3, 4, 5))
        longest = int((60 if reals else 2500) ** (1 / integers))
        lb = self.rng.integers(-6, 3, integers) * self.chance(0.7)
        ub = lb + self.rng.integers(1, max(2, min(longest, self.pick(5, 9, 40))), integers)
        is_binary = self.rng.random(integers) < binary
        low = self.numbers(-3, 1, reals) * self.chance(0.6)
        high = low + self.numbers(1, 4, reals)
        self.set_box(integers, [*np.where(is_binary, 0, lb), *low], [*np.where(is_binary, 1, ub), *high])

    def stepped(self, *shape):
        if self.step is None:
            return self.rng.integers(-3, 4, shape) * self.rng.choice(_IRRATIONALS, shape)
        reach = self.pick(2, 5, 12) if self.step > 0.01 else 300  # a short reach makes ties
        return np.round(self.rng.integers(-reach, reach + 1, shape) * self.step, 2) + 0.0

    def coefficients(self, *shape):
        values = self.stepped(*shape, self.n)
        values[..., 0] += ~values.any(axis=-1)
        return values

    def factor(self):
        return repr(float(self.stepped(1)[0]) or 1.0)

    def row(self, text, relation):
        """Half the time, a right side that the anchor meets exactly or only just misses."""
        if relation != "==" and self.chance(0.5):
            return super().row(text, relation)
        level = float(self.values(text)[0])
        level = round(level, 9) if abs(level - round(level, 9)) < 1e-14 * max(1.0, abs(level)) else level
        if self.mischief(0.3):
            level += self.pick(1e-9, 1e-6, 1e-5, 1e-3, 0.05, 0.5) * (1 if relation == ">=" else -1)
        return f"{text} {relation} {level!r}"

    def linear_rows(self, *counts):
        return [self.row(self.linear(), self.pick("<=", ">=", "<=", ">=", "==")) for _ in range(self.pick(*counts))]

    def either(self):
        return self.pick("min", "max")

    def any_objective(self):
        return self.pick(self.linear, self.linear, self.convex, self.concave, lambda: self.quadratic(definite=False))()

    def piecewise_linear(self):
        self.random_box()

        def kink():
            return self.pick(
                lambda: f"abs({self.affine()})",
                lambda: f"maximum({self.affine()}, {self.affine()})",
                lambda: f"{self.pick('max', 'min')}({self.image()})",
                lambda: f"norm({self.image()}, {self.pick(1, 'inf')})",
            )()

        terms = [self.linear(), *(f"{self.factor()} * {kink()}" for _ in range(self.pick(0, 0, 1, 2)))]
        rows = self.linear_rows(1, 1, 2, 3) + [self.row(kink(), self.pick("<=", ">="))] * self.chance(0.3)
        return self.either(), self.plus(" + ".join(terms), self.pick(0, 0, 0.5, 0.3, 1000)), rows

    def binary_products(self):
        reals = self.pick(0, 0, 1, 2)
        count = self.pick(2, 3, 4, 5) if reals else self.pick(2, 3, 5, 7, 9)
        self.random_box(count, reals, binary=1.0)

        def literal():
            return self.pick("x[{}]", "x[{}]", "(1 - x[{}])", "(2 * x[{}] - 1)").format(self.rng.integers(count))

        def term():
            return self.pick(
                lambda: " * ".join(literal() for _ in range(self.pick(2, 2, 3, 4))),
                lambda: f"{literal()}**{self.pick(2, 3, 4, 0.5, 1.5)}",
                lambda: f"{literal()} * {self.pick(self.affine, self.convex, self.concave, lambda: self.scalar(1))()}",
                lambda: f"{literal()} * x[{self.n - 1}]",
                lambda: f"prod(x[:{self.rng.integers(2, count + 1)}])",
                lambda: self.quadratic(definite=self.chance(0.3)),
            )()

        def polynomial(terms):
            return " + ".join([self.linear(), *(f"{self.factor()} * {term()}" for _ in range(terms))])

        rows = self.linear_rows(0, 0, 1, 2)
        rows += [self.row(polynomial(1), self.pick("<=", ">=", "==")) for _ in range(self.pick(0, 0, 1))]
        return self.either(), polynomial(self.pick(1, 2, 3, 4)), rows

    def assignment(self):
        groups, size = self.pick((1, 4), (2, 2), (2, 3), (2, 4), (3, 2), (3, 3), (3, 3))
        count, reals = groups * size, self.pick(0, 0, 1) * (groups * size <= 6)
        places = self.rng.permutation(max(groups, size))[:groups] % size
        anchor = [*np.eye(size)[places].ravel(), *[0.5] * reals]
        self.set_box(count, np.zeros(count + reals), [1] * count + [2] * reals, anchor)
        rows = [f"sum(x[{i}:{i + size}]) {self.pick('==', '==', '<=')} 1" for i in range(0, count, size)]
        if 1 < groups <= size and self.chance(0.6):
            relation = self.pick("==", "<=") if groups == size else "<="
            rows += [f"sum(x[{list(range(j, count, size))}]) {relation} 1" for j in range(size)]
        cost = self.pick(lambda: self.quadratic(self.chance(0.3)), lambda: f"{self.affine()} * {self.affine()}")()
        return self.either(), f"{cost} + {self.linear()}", rows + self.linear_rows(0, 0, 1)

    def switched_weights(self):
        """Lay out binaries and as many weights, each 0 unless its binary allows more. Return w's text and the rows."""
        k = self.pick(1, 2, 2, 3, 3)
        upper, is_complement = self.numbers(1, 4, k), self.chance(0.25)
        lower = self.pick(np.zeros(k), np.round(upper * self.rng.uniform(0.1, 0.7, k), 2), -self.numbers(1, 3, k))
        if self.chance(0.15):
            lower, upper = -upper, -lower
        on = (self.rng.random(k) < 0.6) | (np.arange(k) == 0)
        anchor = [*(on != is_complement), *(on * (lower + upper * 3) / 4)]
        room = self.pick(0, 0, 1)  # so that the rows, not the bounds, are what limits w
        low, high = np.minimum(lower, 0) - room * self.chance(0.5), np.maximum(upper, 0) + room
        self.set_box(k, [*np.zeros(k), *low], [*np.ones(k), *high], anchor)
        w, z = f"x[{k}:]", f"(1 - x[:{k}])" if is_complement else f"x[:{k}]"
        if self.mischief(0.25):
            huge = self.pick(1e4, 1e6, 1e9, 1e12)
            lower, upper = np.where(lower < 0, -huge, lower), np.where(upper > 0, huge, upper)
        rows = [f"{w} <= {self.name('u', upper)} * {z}"]
        if lower.any() or self.chance(0.5):
            rows.append(f"{w} >= {self.name('l', lower + 0.0)} * {z}")
        if k > 1 and self.chance(0.5):
            rows.append(f"sum({z}) {self.pick('<=', '<=', '==')} {on.sum()}")
        if self.chance(0.5):
            rows.append(self.row(f"sum({w})", self.pick("==", "==", ">=", "<=")))
        return w, rows

    def indicators(self):
        w, rows = self.switched_weights()
        k = self.n // 2

        def term():
            root, centre = self.stepped(k, k), self.name("p", self.numbers(-1, 3, k))
            return self.pick(
                lambda: f"sum_squares({w})",
                lambda: f"sum_squares({w} - {centre})",
                lambda: f"{self.name('d', self.numbers(0.6, 3, k))} @ {w}**{self.pick(2, 2, 3, 4, 1.5)}",
                lambda: f"quad_form({w}, {self.name('Q', root.T @ root + self.pick(0, 1) * np.eye(k))})",
                lambda: f"quad_form({w}, {self.name('Q', root)})",
                lambda: f"norm({self.pick(w, f'{w} - {centre}')}, {self.pick(1, 2, 2, 'inf')})",
                lambda: f"sum(exp({self.pick(0.5, -1)} * {w}))",
                lambda: f"sum(sqrt({self.pick(w, f'abs({w})', f'{w} + 5')}))",
                lambda: f"sum({self.pick('log', '1 / ')}({w} + {1 - self.lb.min():g}))",
                self.convex,
                self.concave,
            )()

        terms = [f"{self.pick('+', '+', '-')} {self.weight()} * {term()}" for _ in range(self.pick(1, 1, 2))]
        rows += [self.row(term(), self.pick("<=", "<=", ">=")) for _ in range(self.pick(0, 0, 0, 1))]
        return "min", " ".join([self.linear(), *terms]), rows

    def ratio_to_norm(self):
        w, rows = self.switched_weights()
        k = self.n // 2
        root = self.stepped(k, k) + self.pick(0, 3) * np.eye(k)
        root[0, 0] += not root.any()
        risk = self.pick(
            lambda: f"norm({w})",
            lambda: f"norm({self.name('A', root)} @ {w})",
            lambda: f"sqrt(quad_form({w}, {self.name('Q', root.T @ root + np.eye(k))}))",
        )()
        gain = self.pick(f"{self.name('c', self.numbers(-1, 3, k))} @ {w}", self.linear())
        return self.pick("max", "max", "min"), f"{self.plus(gain, self.pick(0, 0, -0.5))} / {risk}", rows

    def poles(self):
        self.random_box(self.pick(1, 1, 2, 2, 3), self.pick(0, 0, 0, 1))

        def vanishing():
            """Zero at a whole point, or a little way off it."""
            form = self.pick(self.entry, self.entry, self.linear)()
            level = self.rng.choice(self.values(form)) + self.pick(0, 0, 0, 0.5, 0.3, 1e-3)
            return self.plus(form, -np.round(level, 9))

        def term():
            top = self.pick(self.weight, self.weight, self.affine)()
            return self.pick(
                lambda: f"{top} / {vanishing()}",
                lambda: f"{top} / {vanishing()}**2",
                lambda: f"{top} / abs({vanishing()})",
                lambda: f"{top} / ({vanishing()} * {vanishing()})",
                lambda: f"{vanishing()}**{self.pick(-1, -2, -0.5)}",
                lambda: f"log({self.pick('{}', '{}', 'abs({})', '{}**2').format(vanishing())})",
            )()

        rows = self.linear_rows(0, 0, 1)
        if self.chance(0.3):
            rows.append(f"{term()} {self.pick('<=', '>=')} {self.factor()}")
            if self.chance(0.6):
                return self.either(), self.any_objective(), rows
        return self.either(), " + ".join([self.linear(), *(term() for _ in range(self.pick(1, 1, 2)))]), rows

    def implied_range(self):
        """The integers' bounds are lifted, and one row keeps them within the window."""
        count, reals = self.pick((1, 0), (2, 0), (3, 0), (4, 0), (1, 1), (2, 1))
        reach, far = self.pick(1, 2, 3), self.pick(np.inf, 1e20)
        is_budget, z = self.chance(0.5), f"x[:{count}]"
        low, high = (0, 2 * reach) if is_budget else (-reach, reach)
        anchor = [1, *[0] * (count + reals - 1)]
        self.set_box(count, [low] * count + [-1] * reals, [high] * count + [2] * reals, anchor)
        if is_budget:
            prices = np.round(self.rng.integers(2, 5, count) * (self.step or np.sqrt(2)), 12)
            fence = f"{self.name('c', prices)} @ {z} {self.pick('<=', '<=', '==')} {high * prices.min():.12g}"
        else:
            fence = self.pick(f"sum_squares({z}) <= {reach**2}", f"norm({z}, {self.pick(1, 2, 'inf')}) <= {reach}")
        aim = self.either(), self.any_objective(), [fence, *self.linear_rows(0, 1)]
        self.ub[self.integer], self.lb[self.integer] = far, 0 if is_budget else -far
        return aim

    def far_from_zero(self):
        """Unlike a shifted case, it is typed in the large numbers themselves."""
        self.random_box(binary=0.0)
        offset = self.integer * self.pick(1e6, 1e6, -1e6, 1e9)
        self.set_box(self.integer.sum(), self.lb + offset, self.ub + offset)
        self.data["offset"] = offset
        centre = self.name("p", self.numbers(self.lb, self.ub, self.n))
        objective = self.pick(
            self.linear,
            lambda: self.plus(form := self.linear(), -np.round(self.values(form)[0])),
            lambda: f"{self.pick('sum_squares', 'norm', 'prod')}(x - {centre})",
            lambda: f"({self.entry()} - {self.entry()})**2 + {self.name('c', self.coefficients())} @ (x - {centre})",
        )()
        return self.either(), objective, self.linear_rows(0, 1, 1, 2)

    def misleading_relaxation(self):
        """A strip, often endless, that may pass between the whole points."""
        self.random_box(self.pick(2, 2, 3), self.pick(0, 0, 1), binary=0.0)
        divisor, scale = self.pick(2, 3, 4), self.step or np.sqrt(2)
        normal = self.integer * self.rng.choice([-3, -2, -1, 1, 2, 3], self.n) * divisor
        form = f"{self.name('c', np.round(normal * scale, 12))} @ x"
        start = normal @ self.anchor + self.pick(0, 1, 1)
        low, high = (f"{level * scale:.15g}" for level in (start, start + self.pick(0, divisor - 2, divisor - 1)))
        rows = [f"{form} == {low}"] if low == high else [f"{form} >= {low}", f"{form} <= {high}"]
        if self.chance(0.2):
            rows = [f"(x[0] - x[1] - 0.5)**2 <= {self.pick(0.2, 0.25)}"]
        aim = self.either(), self.any_objective(), rows
        if self.mischief(0.7):
            self.ub[self.rng.random(self.n) < 0.85] = np.inf
            self.lb[self.rng.random(self.n) < 0.4] = -np.inf
        return aim

    def write(self, family):
        if family is None and self.chance(0.7):
            family = self.pick(*INTEGER_FAMILIES, "piecewise_linear", "indicators", "indicators", "poles")
        if family in INTEGER_FAMILIES:
            sense, objective, rows = getattr(self, family)()
            case = Case(family, sense, objective, tuple(rows), self.data, self.lb.copy(), self.ub.copy(), self.anchor)
            case = self.disguise(case)
        else:
            self.random_box()
            case = super().write(family)
        is_binary = (case.lb == 0) & (case.ub == 1)
        keyword = "boolean" if is_binary[self.integer].all() and self.chance(0.5) else "integer"
        options = {"undefined": "skip"} if self.mischief(0.5 if family in ("poles", "ratio_to_norm") else 0.1) else {}
        case = replace(case, keyword=keyword, options=options | ({"workers": 2} if self.mischief(0.08) else {}))
        return case.permuted(self.rng.permutation(self.n)) if self.shuffles(case) else case

    def shuffles(self, case):
        """The landscape reads offsets and units by position, so a case that has them keeps its order."""
        return self.mischief(0.1) and not case.data.keys() & {"offset", "units"}

    def offsets(self):
        return np.where(self.integer, self.pick(1e3, 1e6, -1e6, 1e9), super().offsets())

    def units(self):
        return np.where(self.integer, 1.0, super().units())

    def disguise(self, case, boldness=1):
        case = replace(case, integer=self.integer, window=self.window)
        if self.mischief(0.15):
            slack = self.rng.choice([0, 0.5, 0.3, 1 - 1e-9, -0.4, -1e-9], (2, self.n)) * self.integer
            case = replace(case, lb=case.lb - slack[0], ub=case.ub + slack[1])
        if self.mischief(0.015):
            case.lb[0], case.ub[0] = self.anchor[0] + np.array(self.pick((0.2, 0.8), (0.5, 0.5), (1e-9, 1 - 1e-9)))
        return case if "offset" in case.data else super().disguise(case, min(boldness, 2))
