"""Each rule of globopt.structure: the values it keeps, the curvature it reveals, and its inverse."""

import numpy as np
import pytest

import globopt as go
from globopt._core.codes import CONCAVE, CONVEX, Op
from globopt._core.sam.default import Goal
from globopt._core.tape.analysis import analyse
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.rows import Rows
from globopt.methods.conical.spaces import linear_keep_out
from globopt.methods.ratio.perspective import Perspective, perspective
from globopt.methods.sam.form import sam_form
from globopt.methods.shared.chart import solve_equations
from globopt.structure.convex_part import convex_part, nonconvex_constraints
from globopt.structure.draft import Draft
from globopt.structure.frame import Frame, lift_in
from globopt.structure.image import Image
from globopt.structure.lifting import lift
from globopt.structure.monotone import peel
from globopt.structure.ratio import split_largest_ratio, split_ratio
from globopt.structure.regions import split_keep_out
from globopt.structure.rules.disguises import reveal_cones, reveal_norms, reveal_square_ratios
from globopt.structure.rules.logarithms import take_logarithms
from globopt.structure.rules.polynomials import merge_polynomials
from globopt.structure.rules.quadratics import gather_quadratics, split_products
from globopt.structure.rules.ratios import clear_ratio_constraints, merge_ratios

rng = np.random.default_rng(0)
POINTS = rng.uniform(0.1, 2, (200, 4))
M, TALL = rng.normal(size=(4, 4)), rng.normal(size=(30, 4))
x = go.Variable(4, lb=0.1, ub=2)


def tape_of(objective, constraints=(), sense="min"):
    tape = lift(go.Problem(objective, constraints, sense).model).tape
    assert analyse(tape)
    return tape


def rewritten(rule, tape, **options):
    draft = Draft(tape)
    rule(draft, **options)
    draft.commit()
    assert analyse(draft.tape)
    return draft.tape


def values(tape, points=POINTS):
    return np.array([tape.values(point)[tape.objective] for point in points])


def row_at(tape, row, point):
    terms, weights, offset = row.terms()
    return tape.values(point)[terms] @ weights + offset


def same_objective(rule, formula, **options):
    """The tapes before and after a rule, once it is seen to keep the values that NumPy gives."""
    before = tape_of(formula(x))
    after = rewritten(rule, before, **options)
    assert values(after) == pytest.approx([formula(point) for point in POINTS], rel=1e-11, abs=1e-11)
    return before, after


def same_set(rule, constraint):
    before = tape_of(go.sum(x), [constraint(x)])
    after, inside = rewritten(rule, before), [bool(constraint(point)) for point in POINTS]
    assert [after.is_feasible(point, 1e-12) for point in POINTS] == inside and 5 < sum(inside) < 195
    return before, after


def is_convex(tape):
    return not tape.nonconvex_nodes()


def test_lifting_minimises_and_measures_far_variables_from_their_bounds():
    y = go.Variable(4, lb=[1e9, 0, 0, 0], ub=[1e9 + 2, 2, 2, 2])
    lifted, _ = lift_in(go.Problem((y[0] - 1e9) * y[1] / y[2] + go.exp(y[3]), sense="max").model, Frame())
    assert list(lifted.shift) == [1e9, 0, 0, 0] and len(lifted.denominators) == 1
    assert values(lifted.tape) == pytest.approx([-(a * b / c + np.exp(d)) for a, b, c, d in POINTS], rel=1e-13)


def test_a_positive_definite_form_becomes_squares():
    before, after = same_objective(gather_quadratics, lambda v: v @ (M @ M.T) @ v, allow_products=False)
    assert not is_convex(before) and is_convex(after)


def test_an_indefinite_form_keeps_only_its_negative_directions():
    Q = M @ np.diag([3, 1, 2, -1]) @ M.T
    _, after = same_objective(gather_quadratics, lambda v: v @ Q @ (v - 1), allow_products=False)
    assert len(after.nonconvex_nodes()) == 1


def test_a_small_negative_eigenvalue_is_not_dropped():
    turn = np.linalg.qr(M)[0]
    Q = turn @ np.diag([1, 1, 1, -1e-10]) @ turn.T
    assert not is_convex(same_objective(gather_quadratics, lambda v: v @ Q @ v, allow_products=False)[1])


def test_many_squares_in_few_variables_become_few():
    _, after = same_objective(gather_quadratics, lambda v: -np.sum((TALL @ v - 1) ** 2), allow_products=False)
    assert len(after.nonconvex_nodes()) <= 4


def test_a_product_becomes_a_difference_of_squares():
    _, after = same_objective(split_products, lambda v: (M[0] @ v + 1) * (100 * M[1] @ v))
    assert not after.nodes(Op.PRODUCT) and len(after.nonconvex_nodes()) == 1


@pytest.mark.parametrize("exponent", [0.5, 0.75])
def test_a_root_of_squares_is_a_norm(exponent):
    before, after = same_objective(reveal_norms, lambda v: (np.sum(v**2) - 2 * v[0] + 3) ** exponent)
    assert not is_convex(before) and is_convex(after)


def test_a_root_of_squares_less_a_constant_is_not_a_norm():
    assert not is_convex(same_objective(reveal_norms, lambda v: np.sqrt(np.sum(v**2) - 0.01))[1])


def test_squares_over_a_positive_concave_function_are_convex():
    before, after = same_objective(reveal_square_ratios, lambda v: (np.sum((v - 1) ** 2) + 2) / np.sqrt(v[0] + v[1]))
    assert not is_convex(before) and is_convex(after)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda v: v[0] ** 2 + v[1] ** 2 <= (v[2] + 0.5) ** 2,
        lambda v: v[0] ** 2 + 0.1 <= 2 * v[1] * v[2],
        lambda v: v[0] * v[1] >= 1,
    ],
)
def test_quadratic_constraints_that_are_cones(constraint):
    before, after = same_set(reveal_cones, constraint)
    assert not is_convex(before) and is_convex(after)


def test_ratios_with_one_denominator_are_merged():
    _, after = same_objective(merge_ratios, lambda v: v[0] / np.sum(v) - 2 * v[1] * np.sum(v) ** -1 + 3 / np.sum(v))
    assert split_ratio(after).is_linear


@pytest.mark.parametrize(
    "constraint",
    [
        lambda v: v[0] / (v[1] + v[2]) <= 0.5,
        lambda v: v[0] / (-v[1] - v[2]) <= -0.5,
        lambda v: np.sqrt(v[0]) / (v[1] ** 2 + 1) >= 0.5,
        lambda v: np.max(v[:2] / (v[2:] + 1)) <= 0.7,
    ],
)
def test_a_ratio_is_cleared_from_a_constraint(constraint):
    before, after = same_set(clear_ratio_constraints, constraint)
    assert not is_convex(before) and is_convex(after)


def test_a_ratio_whose_denominator_has_no_sign_is_not_cleared():
    assert not is_convex(same_set(clear_ratio_constraints, lambda v: v[0] / (v[1] - v[2]) <= 0.5)[1])


def test_a_ratio_is_split_with_a_positive_denominator():
    tape = tape_of(2 * go.sqrt(x[0]) / (-go.sum_squares(x) - 1) + 3)
    ratio = split_ratio(tape)
    assert (ratio.numerator_curvature, ratio.denominator_curvature, ratio.offset) == (CONVEX, CONVEX, 3)
    for point in POINTS[:20]:
        top, bottom = row_at(tape, ratio.numerator, point), row_at(tape, ratio.denominator, point)
        assert 0 < ratio.denominator_range[0] <= bottom <= ratio.denominator_range[1]
        assert top / bottom == pytest.approx(-2 * np.sqrt(point[0]) / (point @ point + 1))


def test_the_worst_of_several_ratios_is_split():
    tape = tape_of(go.min(x[:3] / (x[1:] + 1)), sense="max")
    ratios = split_largest_ratio(tape)
    for point in POINTS[:20]:
        parts = [row_at(tape, r.numerator, point) / row_at(tape, r.denominator, point) + r.offset for r in ratios]
        assert sorted(parts) == pytest.approx(sorted(-point[:3] / (point[1:] + 1)))


def test_a_polynomial_is_enclosed_as_a_whole():
    before, after = same_objective(
        merge_polynomials, lambda v: v[0] ** 4 - 2 * v[0] ** 2 * (v[0] - 0.5) + np.sum(v[1:])
    )
    assert len(after.nodes(Op.POLYNOMIAL)) == 1
    assert before.range(before.objective)[0] < -5 and after.range(after.objective)[0] == pytest.approx(0.3, abs=1e-6)


def test_a_product_of_powers_is_taken_in_logarithms():
    before, after = same_objective(take_logarithms, lambda v: -3 * v[0] ** 0.4 * (v[1] + v[2]) * (3 - v[3]) ** 3)
    assert not is_convex(peel(before).tape) and is_convex(peel(after).tape)


def test_a_factor_that_changes_sign_is_kept_out_of_logarithms():
    assert not same_objective(take_logarithms, lambda v: v[0] * v[1] * (v[2] + v[3] - 1))[1].nodes(Op.LOG)


@pytest.mark.parametrize(
    "formula", [lambda v: np.log(1 + np.sum(v**2)), lambda v: 2 - np.exp(-np.sum(v**2)), lambda v: -1 / np.sum(v**2)]
)
def test_peeling_a_monotone_function_and_its_inverse(formula):
    tape = tape_of(formula(x))
    peeled = peel(tape)
    assert not is_convex(tape) and is_convex(peeled.tape)
    assert [peeled.invert(inner) for inner in values(peeled.tape)] == pytest.approx([formula(p) for p in POINTS])


def test_the_perspective_and_its_inverse():
    tape = tape_of(go.sum_squares(x - 1) + go.norm(M @ x + 1) + 2, [go.sum(x) <= 4.5, go.max(x[:2]) <= 1.5])
    cone = perspective(tape, [tape.rows([tape.objective])])
    image = compile_graph(cone.graph, cone.rows[0])[0]
    assert analyse(image) and is_convex(image)
    for point, t in zip(1.2 * POINTS, np.geomspace(0.01, 100, len(POINTS)), strict=True):
        y = np.append(t * point, t)
        assert values(image, [y]) == pytest.approx(t * (np.sum((point - 1) ** 2) + np.linalg.norm(M @ point + 1) + 2))
        assert image.is_feasible(y, 1e-12) == (point.sum() <= 4.5 and point[:2].max() <= 1.5 and point.max() <= 2)
        assert Perspective.invert(y) == pytest.approx(point)
    assert Perspective.invert(np.array([1.0, 0, 0, 0, 0])) is None


def test_the_image_has_the_functions_rank_and_values():
    def formula(v):
        return (M[0] @ v) ** 2 + abs(M[1] @ v - 1) + np.exp(0.1 * (M[0] - M[1]) @ v)

    tape = tape_of(formula(x))
    image = Image(tape, tape.rows([tape.objective]))
    function = image.convex_above([-np.inf] * image.rank)
    assert image.rank == 2
    for point in POINTS[:20]:
        y = [row_at(tape, image.coordinates.take([i]), point) for i in range(2)]
        assert function(y)[0] == pytest.approx(formula(point))
        assert all(lo <= value <= hi for value, (lo, hi) in zip(y, image.ranges(), strict=True))


def test_an_equation_lowers_the_rank():
    tape = tape_of(go.sum_squares(x), [go.sum(x) == 3])
    assert Image(tape, tape.rows([tape.objective])).rank == 3


def test_the_convex_part_keeps_the_convex_side_of_an_equation():
    tape = tape_of(go.sum(x), [go.sum_squares(x) == 5])
    part, _ = convex_part(tape, Rows.of([tape.objective]))
    assert len(nonconvex_constraints(tape)) == 1 and is_convex(part)
    assert [part.is_feasible(point, 1e-12) for point in POINTS] == [point @ point <= 5 for point in POINTS]


def test_regions_are_split_from_the_convex_part():
    problem = go.Problem(go.sum(x), [go.norm(M[:2] @ x) >= 1, go.log(x[0]) + go.log(x[1]) <= 0.2, go.sum(x) <= 5])
    tape = tape_of(problem.objective, problem.constraints)
    split = split_keep_out(tape)
    assert is_convex(split.convex) and tape.curvature(tape.objective) == CONVEX | CONCAVE
    for point in POINTS[:20]:
        found = [region.function(split.convex.values(point)[region.coordinates])[0] for region in split.regions]
        expected = [np.linalg.norm(M[:2] @ point) - 1, 0.2 - np.log(point[:2]).sum()]
        assert sorted(found) == pytest.approx(sorted(expected))


def test_equations_are_eliminated_by_a_chart_and_its_inverse():
    point = np.ones(4)
    tape = tape_of(go.sum(x), [M[:2] @ x == M[:2] @ point, (M[0] + M[1]) @ x == (M[0] + M[1]) @ point])
    chart = solve_equations(tape, point)
    assert len(chart.free) == 2
    for u in POINTS[:20, :2]:
        moved = chart.origin + chart.basis @ u
        assert M[:2] @ moved == pytest.approx(M[:2] @ point) and chart.coordinates(moved) == pytest.approx(u)


def test_a_linear_program_with_a_region_is_read_as_arrays():
    problem = go.Problem(M[0] @ x + 2, [M[1] @ x + 1 <= 1.5, go.norm(M[2:] @ x - 1) >= 1])
    read = linear_keep_out(tape_of(problem.objective, problem.constraints))
    for point in POINTS[:20]:
        limited = np.append(point, read.matrix @ point)
        assert read.cost @ point + read.cost_offset == pytest.approx(M[0] @ point + 2)
        assert ((read.lower <= limited) & (limited <= read.upper)).all() == (M[1] @ point <= 0.5)
        outside = read.function(read.image @ point + read.image_offset)[0]
        assert outside == pytest.approx(np.linalg.norm(M[2:] @ point - 1) - 1)


@pytest.mark.parametrize(
    ("formula", "sense", "goal"),
    [
        (lambda v: np.sum(v**2) - np.exp(M[0] @ v), "min", Goal.DIFFERENCE),
        (lambda v: (1 + np.sum(v**2)) / np.exp(M[0] @ v) + 2, "min", Goal.QUOTIENT),
        (lambda v: np.exp(M[0] @ v) / (1 + np.sum(v**2)) + 2, "max", Goal.QUOTIENT),
    ],
)
def test_sams_form_gives_the_objective_back(formula, sense, goal):
    form = sam_form(tape_of(formula(x), sense=sense))
    function = form.image.convex_above([-np.inf])
    assert (form.goal, form.image.rank) == (goal, 1)
    for point in POINTS[:20]:
        f, g = row_at(form.tape, form.height, point), function([row_at(form.tape, form.image.coordinates, point)])[0]
        value = f - g if goal == Goal.DIFFERENCE else form.outer([f / g])[0]
        assert value == pytest.approx(formula(point) if sense == "min" else -formula(point))
