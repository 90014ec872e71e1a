"""parametric_curve against vertex enumeration, HiGHS and closed forms."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog
from support.oracles import random_polytope, vertices

import globopt as go


def exact_curve(f, g):
    """The breakpoints and the zeros of the least of the lines f - λ g, in rational arithmetic."""
    lines = {tuple(Fraction(v).limit_denominator(10**5) for v in line) for line in zip(f, g, strict=True)}

    def least(level):
        return min(a - level * b for a, b in lines)

    crossings = {((a - c) / (b - d), a, b) for (a, b), (c, d) in combinations(lines, 2) if b != d}
    corners = {level for level, a, b in crossings if a - level * b == least(level)}
    return sorted(map(float, corners)), sorted(float(a / b) for a, b in lines if b and least(a / b) == 0)


@pytest.mark.parametrize("seed", range(60))
def test_degenerate_polytopes_match_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    A = np.vstack([np.eye(3), -np.eye(3), rng.integers(-1, 2, (3, 3))])
    b = np.concatenate([np.ones(6), rng.integers(0, 2, 3)])
    c, d, c0, d0 = *rng.integers(-2, 3, (2, 3)), rng.integers(0, 7), rng.integers(-3, 4)
    x, corners = go.Variable(3), vertices(A, b)
    curve = go.parametric_curve(c @ x + c0, d @ x + d0, [A @ x <= b])
    breakpoints, zeros = exact_curve(corners @ c + c0, corners @ d + d0)
    assert curve.breakpoints == pytest.approx(breakpoints, abs=1e-12)
    assert curve.root == (pytest.approx(zeros[-1], abs=1e-12) if zeros else None)


@pytest.mark.parametrize(("f_unit", "g_unit"), [(1, 1), (1e-13, 1e11), (1e11, 1e-13)])
@pytest.mark.parametrize("seed", range(8))
def test_values_and_root_match_the_vertices_in_any_units(seed, f_unit, g_unit):
    rng = np.random.default_rng(seed)
    A, b = random_polytope(rng, 5, 5)
    c, d, x, corners = rng.normal(size=5), rng.uniform(0, 1, 5), go.Variable(5), vertices(A, b)
    f, g = corners @ c + 1, corners @ d + 0.5
    curve = go.parametric_curve(f_unit * (c @ x + 1), g_unit * (d @ x + 0.5), [A @ x <= b])
    levels, unit = np.linspace(-8, 8, 60).reshape(3, 20), f_unit / g_unit
    assert curve(levels * unit) / f_unit == pytest.approx((f - levels[..., None] * g).min(axis=-1), abs=1e-10)
    assert curve.root / unit == pytest.approx((f / g).min(), rel=1e-11)
    for level in curve.breakpoints / unit:
        values = f - level * g
        assert np.ptp(g[values < values.min() + 1e-10]) > 1e-6


@pytest.mark.parametrize("seed", range(80))
def test_unbounded_polyhedra_match_highs(seed):
    rng = np.random.default_rng(seed)
    A, b = rng.integers(-2, 2, (3, 4)), rng.integers(0, 4, 3)
    c, d = rng.integers(-1, 4, 4), rng.integers(-2, 3, 4)
    lb = [0, 0, 0, -np.inf if seed % 3 == 0 else 0]
    x = go.Variable(4, lb=lb)
    curve = go.parametric_curve(c @ x + 1, d @ x + 1, [A @ x <= b])
    for level in [*np.linspace(-4.01, 4.01, 6), *(curve.breakpoints[:, None] + [-1e-3, 0, 1e-3]).ravel()]:
        answer = linprog(c - level * d, A, b, bounds=[(low, None) for low in lb])
        assert curve(level) == pytest.approx(answer.fun + 1 - level if answer.status == 0 else -np.inf, abs=1e-7)
    assert curve.root is None or curve(curve.root) == pytest.approx(0, abs=1e-12)


def test_a_drop_to_minus_infinity_is_a_breakpoint_and_not_a_root():
    x = go.Variable(lb=0)
    curve = go.parametric_curve(2 * x + 5, x + 1)
    assert list(curve.breakpoints) == [2] and curve.root is None
    assert list(curve([1, 2, 2.001])) == [4, 3, -np.inf]


def test_a_free_line_leaves_one_finite_value_or_none():
    x, y = go.Variable(), go.Variable(lb=0)
    curve = go.parametric_curve(0.7 * x + 1, 0.3 * x)
    assert curve.breakpoints == pytest.approx([7 / 3])
    assert list(curve([2, 7 / 3, 3])) == [-np.inf, 1, -np.inf]
    nowhere = go.parametric_curve(x - y, x)
    assert nowhere.root is None and len(nowhere.breakpoints) == 0 and nowhere(1) == -np.inf


def test_constant_sides():
    x = go.Variable(lb=1, ub=2)
    assert go.parametric_curve(3, x).root == 1.5
    assert go.parametric_curve(x, 4).root == 0.25
    assert go.parametric_curve(x, 0).root is None
    assert go.parametric_curve(x - 1, 0).root == 0
    assert go.parametric_curve(3, 2).root == 1.5


def test_variables_far_from_zero():
    x = go.Variable(lb=1e6, ub=1e6 + 1)
    curve = go.parametric_curve(x - 1e6 + 2, 4 * (x - 1e6) + 1)
    assert curve.root == pytest.approx(0.6) and curve.breakpoints == pytest.approx([0.25])


def test_a_smooth_curve_matches_its_closed_form():
    x = go.Variable()
    curve, levels = go.parametric_curve(x**2 + 1, x), np.linspace(-3, 3, 7)
    assert curve.breakpoints is None and isinstance(curve(1), float)
    assert curve(levels) == pytest.approx(1 - levels**2 / 4, abs=1e-6)
    assert curve.root == pytest.approx(2, rel=1e-6)  # the larger of the two


@pytest.mark.parametrize(
    ("f", "g", "lb", "ub", "root"),
    [
        (lambda x: x**2 + 1, lambda x: x, -3, -0.5, -2),
        (lambda x: x**2 - 1, lambda x: x, -3, 3, None),
        (lambda x: x**2 - 1, lambda x: x, 0, 3, None),
        (lambda x: 1 + abs(x - 0.5), lambda x: 1 + x**2, -2, 2, 0.5),
        (lambda x: 1e-9 * go.exp(x), lambda x: 1e-9 * x, -1, 5, np.e),
        (go.exp, lambda x: x, None, None, np.e),
        (lambda x: go.sqrt(1 + x**2), lambda x: x, None, None, 1),
        (lambda x: abs(2 * x) + 5, lambda x: x + 1, 0, None, None),
        (lambda x: abs(x - 1) + 0.5, lambda x: x, None, None, 0.5),
    ],
)
def test_roots_of_nonlinear_curves(f, g, lb, ub, root):
    x = go.Variable(lb=lb, ub=ub)
    assert go.parametric_curve(f(x), g(x)).root == (None if root is None else pytest.approx(root, rel=1e-6))


def test_a_nonlinear_curve_is_minus_infinity_where_unbounded():
    x = go.Variable()
    assert go.parametric_curve(x**2 + 1, x**2 + 2)([0.5, 2]) == pytest.approx([0, -np.inf], abs=1e-7)


def test_bad_input_is_named():
    x = go.Variable(2, lb=0)
    for f in (x[0], x[0] ** 2):
        with pytest.raises(go.ModelError, match="No point satisfies"):
            go.parametric_curve(f, x[0] + 1, [x[1] - x[0] <= 1, x[1] - x[0] >= 2])
        with pytest.raises(go.ModelError, match="finite"):
            go.parametric_curve(f, x[1])(np.inf)
        with pytest.raises(go.ModelError, match="Unknown option"):
            go.parametric_curve(f, x[1], tol=1)
    with pytest.raises(go.ModelError, match="scalar"):
        go.parametric_curve(x[0], x)
