"""Problems at the edges of domains, ranges and double precision, each with a closed-form answer."""

import math

import numpy as np
import pytest

import globopt as go
from globopt.methods import choice


def test_a_numerator_that_changes_sign_over_a_denominator_whose_sign_needs_proof():
    x = go.Variable(2, lb=0)
    top, bottom = 4 - go.sum_squares(x - 1), x[0] ** 2 + x[1] ** 2 - 6 * x[1] + 8
    result = go.maximize(top / bottom, [x[0] + 3 * x[1] <= 5])
    a, b = np.meshgrid(np.linspace(0, 5, 1001), np.linspace(0, 1, 201))
    b = b * (5 - a) / 3
    sampled = ((4 - (a - 1) ** 2 - (b - 1) ** 2) / (a * a + b * b - 6 * b + 8)).max()
    assert result.success and result.bound >= sampled and result.fun == pytest.approx(sampled, rel=1e-4)


def test_a_polynomial_row_that_holds_only_at_a_flat_root():
    x = go.Variable(2, lb=0, ub=2)
    result = go.maximize(x[0] ** 2 * (x[0] + x[1]), [x[1] * (x[1] * x[1]) <= 0])
    assert result.success and result.fun == pytest.approx(8)


def test_equations_whose_terms_all_vanish():
    x = go.Variable(lb=0, ub=2)
    result = go.maximize((3 * x - 1) * (x + 2), [x * (2 * x + 1) == 0, go.exp(x) == 1])
    assert result.success and result.fun == pytest.approx(-2)


@pytest.mark.parametrize("method", ["auto", "box", "sam"])
def test_a_black_box_on_a_box_is_not_unbounded(method):
    dome = go.concave(lambda y: -(y @ y), lambda y: -2 * y)
    result = go.minimize(dome(go.Variable(2, lb=0, ub=2)), method=method)
    assert result.success and result.fun == pytest.approx(-8)


def test_a_concave_black_box_on_a_cone_is_unbounded():
    dome = go.concave(lambda y: -(y @ y), lambda y: -2 * y)
    assert go.minimize(dome(go.Variable(2, lb=0))).status == "unbounded"


def test_sam_keeps_its_polytope_within_the_domain_of_a_root():
    x = go.Variable(2, lb=0, ub=2)
    objective = go.min(x - 1) + 3 * go.sqrt(x[1] + 2) + 9 * go.sqrt(3 - x[0]) - 3 * (x[0] + 1) ** 3 + 3 * x[1]
    result = go.minimize(objective, method="sam")
    assert result.success and result.fun == pytest.approx(-1 + 3 * math.sqrt(2) + 9 - 81)


def test_sam_on_a_ratio_over_a_very_wide_box():
    x = go.Variable(lb=0, ub=1e4)
    result = go.maximize(go.maximum(x, 0.5 * x - 1) / ((x - 1) ** 2 + 3), method="sam", max_iter=200)
    assert result.success and result.fun == pytest.approx(0.5)


@pytest.mark.parametrize("method", ["auto", "dinkelbach", "charnes_cooper", "ratio_simplex", "sam"])
def test_an_absolute_value_that_keeps_its_sign_is_linear(method):
    x = go.Variable(2, lb=0, ub=2)
    result = go.maximize((x[0] + 3 * x[1]) / abs(-1 - x[0] - x[1]), method=method)
    assert result.success and result.fun == pytest.approx(2)


def test_a_denominator_that_is_zero_on_the_whole_feasible_set():
    x = go.Variable(2, lb=-1, ub=1)
    assert go.minimize((1 - 2 * x[0]) / (x[0] + 3 * x[1]), [x == 0]).status == "undefined"


def test_a_sum_of_squares_that_vanishes_on_a_flat():
    x = go.Variable(3)
    bottom = go.sum_squares(np.array([[-1.0, 0.3, -3.0], [2.0, 1.0, 2.0]]) @ x + [-1, 0.7])
    result = go.maximize((go.sum_squares(x) + 1) / bottom)
    assert result.status == "undefined" and result.value(bottom) < 1e-18


def test_a_logarithm_that_can_fall_to_zero():
    x = go.Variable(2, lb=0, ub=2)
    assert go.minimize(go.log(x[0]) + x[1]).status == "unbounded"
    assert go.minimize(go.log(x[0]), [go.sum(x) == 0]).status == "infeasible"
    assert go.minimize(x[1] ** 2, [go.log(-x[0]) >= 0]).status == "infeasible"
    result = go.minimize(go.log(x[0]), [go.sum_squares(x - 2) <= 1])
    assert result.success and result.fun == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_an_optimum_on_the_edge_of_a_root_has_a_value_in_plain_numpy(seed):
    a = np.random.default_rng(seed).uniform(0.1, 1, 2)
    x = go.Variable(2, lb=-2, ub=3)
    result = go.minimize(10 * go.sqrt(a @ x - 0.1) + 0.01 * x[0] + 1)
    least_x0 = max(-2, (0.1 - 3 * a[1]) / a[0])
    assert result.success and a @ result.x - 0.1 >= 0
    assert result.fun == pytest.approx(1 + 0.01 * least_x0)


def test_the_result_of_an_unbounded_problem_starts_its_ray():
    x = go.Variable(4, lb=[-1, -1, -np.inf, -3], ub=[np.inf, np.inf, -2, np.inf])
    result = go.minimize(go.prod(x))
    assert result.status == "unbounded" and np.prod(result.x + 1e9 * result.ray) < -1e6


def test_a_corner_that_is_feasible_up_to_the_round_off_of_its_offsets():
    x = go.Variable(2, lb=[9.999, 100.001], ub=[9.999, 100.002])
    y = x / 0.001 - np.array([1e4, 1e5])
    for method in ("auto", "conical"):
        assert go.minimize(y[1], [2 * y[0] - y[1] <= -4], method=method).fun == pytest.approx(2)


def test_an_objective_that_the_constraints_pin_to_zero():
    x = go.Variable(2, lb=[0, 1], ub=[4, 2])
    result = go.maximize((x[1] - x[0]) * (x[1] - 1), [go.sum(x) == 4, x[1] * x[1] == 4], max_iter=1000)
    assert result.success and abs(result.fun) < 1e-9


def test_a_small_optimum_in_a_wide_range_gets_a_relative_gap():
    x = go.Variable(2, lb=-10, ub=10)
    result = go.minimize(1e-3 * (0.06 + go.sum_squares(x - 1) / (go.sum_squares(x) + 1) + (x[0] - x[1]) ** 4))
    assert result.fun == pytest.approx(6e-5, rel=1e-6) and result.gap <= 1e-6 * result.fun


def test_a_gap_below_round_off_ends_instead_of_hanging():
    x = go.Variable(2, lb=-2, ub=2)
    result = go.minimize(go.sum(x**4 - 3 * x**2) + x[0] * x[1], rtol=0, atol=0, max_iter=100_000)
    assert result.status in ("optimal", "numerical_error") and result.fun == pytest.approx(-6.125)


def test_entropy_is_convex():
    x, prior = go.Variable(20, lb=0), np.linspace(1, 2, 20)
    result = go.minimize(go.sum(x * go.log(x / prior)), [go.sum(x) == 1], method="convex")
    assert result.success and result.fun == pytest.approx(-math.log(prior.sum()))
    largest = go.maximize(go.sum(x[:3] * go.log(x[:3])), [go.sum(x[:3]) == 1, x[:3] >= 0.1])
    assert largest.fun == pytest.approx(0.8 * math.log(0.8) + 0.2 * math.log(0.1))


def test_the_largest_product_of_factors_that_may_be_zero_needs_no_search():
    x = go.Variable(10, lb=0)
    result = go.maximize(go.prod(x), [go.sum(x) <= 20])
    assert result.method == "convex" and result.fun == pytest.approx(1024)


def test_cross_products_under_higher_powers_need_no_bounds():
    x = go.Variable(2)
    result = go.minimize(go.sum(x**4) - 4 * x[0] * x[1] - x[0] ** 2 - x[1] ** 2)
    assert result.success and result.fun == pytest.approx(-4.5)


@pytest.mark.parametrize("size", [lambda x: go.sum_squares(x) == 1, lambda x: go.norm(x) == 1])
def test_a_quadratic_on_a_sphere_is_settled_by_duality(size):
    matrix = np.random.default_rng(0).normal(size=(20, 20))
    x = go.Variable(20)
    result = go.maximize(x @ (matrix + matrix.T) @ x, [size(x)])
    assert result.nit == 0 and result.fun == pytest.approx(np.linalg.eigvalsh(matrix + matrix.T)[-1])


@pytest.mark.parametrize("seed", range(30))
def test_duality_outside_an_ellipse_agrees_with_a_search_that_does_not_use_it(seed):
    rng = np.random.default_rng(seed)
    x = go.Variable(3, lb=-rng.uniform(0.5, 2, 3), ub=rng.uniform(0.5, 2, 3))
    objective = go.sum_squares((rng.normal(size=(3, 3)) + 2 * np.eye(3)) @ (x - rng.uniform(-0.3, 0.3, 3)))
    outside = [go.sum_squares(rng.normal(size=(3, 3)) @ x - rng.uniform(-0.2, 0.2, 3)) >= rng.uniform(0.2, 3)]
    by_duality, by_simplices = (go.minimize(objective, outside, method=method) for method in ("sam", "bbp"))
    assert by_duality.status == by_simplices.status
    assert by_duality.fun == pytest.approx(by_simplices.fun, rel=3e-6, abs=1e-8)


def test_auto_leaves_a_polytope_that_outgrows_its_budget(monkeypatch):
    rng = np.random.default_rng(0)
    x, c, image = go.Variable(20, lb=0, ub=1), rng.normal(size=20), rng.normal(size=(4, 20))
    problem = go.Problem(c @ x - go.sum_squares(image @ x), [go.sum(x) <= 5])
    by_polytope = problem.solve()
    monkeypatch.setattr(choice, "_SAM_VERTICES", 30)
    by_both = problem.solve()
    assert (by_polytope.method, by_both.method) == ("sam", "box")
    assert by_both.success and by_both.fun == pytest.approx(by_polytope.fun)
    bounds = by_both.history[:, 2]
    assert (bounds[1:] >= bounds[:-1] - 1e-12).all()


def test_squares_of_both_signs_in_many_variables_are_taken_as_typed():
    x = go.Variable(4000, lb=0, ub=1)
    result = go.minimize(go.sum_squares(x) / 4000 - 2 * (go.sum(x) / 4000) ** 2)
    assert result.success and result.fun == pytest.approx(-1)


def test_an_absolute_value_pinned_at_zero_binds_its_argument_from_both_sides():
    x = go.Variable(2, lb=0, ub=2)
    result = go.minimize(go.sum_squares(x - [0.5, 1]), [abs(go.minimum(x[0], x[1])) <= 0])
    assert result.success and result.fun == pytest.approx(0.25)


def test_a_logarithm_whose_first_zero_is_an_isolated_point():
    x = go.Variable(lb=-1, ub=3)
    assert go.minimize(go.log(x**2 - 1)).status == "unbounded"


def test_a_pole_of_a_constraint_counts_only_if_feasible_points_come_close_to_it():
    x = go.Variable(2, lb=0, ub=3)
    share = (0.5 * x[0] - 0.5 * x[1]) / x[1]
    assert go.minimize(x[0] + x[1], [share + x[0] ** 2 <= 1]).status == "undefined"
    result = go.minimize(x[1], [2 * share - 3 * x[1] ** 2 <= -13])
    assert result.status != "undefined" and result.bound <= 2 and result.fun == pytest.approx(2)


def test_a_pole_that_is_the_only_feasible_point():
    x = go.Variable(lb=-1)
    assert go.minimize(x**2 / (x + 1) + abs(x), [go.maximum(x, 2 * x) <= -1]).status == "undefined"


@pytest.mark.parametrize("far", [1e4, 1e16, 1e20, 1e30])
def test_a_huge_term_does_not_absorb_the_rest_of_its_row(far):
    x, y = go.Variable(lb=-far, ub=far), go.Variable(lb=0, ub=1)
    assert go.minimize(x, [x**5 + y >= -31]).fun == pytest.approx(-2)
    assert go.maximize(x, [x + y <= 1]).fun == pytest.approx(1)
    assert go.maximize(1e13 * x, [x + y <= 1e-13]).fun == pytest.approx(1)


def test_diagonal_entries_at_round_off_do_not_hide_a_form():
    x = go.Variable(3, lb=-1, ub=1)
    form = 1e-17 * go.sum_squares(x[:2]) + x[0] * x[1] + x[1] * x[2] + x[0] * x[2] - x[2] ** 2
    for method in ("auto", "sam"):
        assert go.minimize(form, method=method).fun == pytest.approx(-2)


@pytest.mark.parametrize(
    ("bottom", "ub", "best"),
    [
        (lambda x: go.exp(x) - x, 70, 1),
        (lambda x: x**4 - x * x + 1, 1e8, 4 / 3),
        (lambda x: x * x - x + 1, 1e15, 4 / 3),
    ],
)
def test_a_denominator_is_not_zero_for_being_small_beside_its_range(bottom, ub, best):
    result = go.maximize(1 / bottom(go.Variable(lb=0, ub=ub)))
    assert result.status != "undefined" and result.bound >= best * (1 - 1e-9) and result.fun == pytest.approx(best)


def test_a_denominator_that_grows_slowly_along_a_ray_still_bounds_the_ratio():
    x = go.Variable(2, lb=0)
    result = go.maximize(x[0] / (1 + x[0] - x[1]), [x[1] <= (1 - 1e-7) * x[0]])
    assert result.status != "unbounded" and result.bound == pytest.approx(1e7, rel=1e-3)


def test_a_limit_that_is_also_attained_is_not_called_unattained():
    x = go.Variable(lb=0)
    for objective in (go.exp(-x) * abs(x * x - 2), go.maximum(go.exp(-x), 1e-12)):
        assert go.minimize(objective).status == "optimal"
    assert go.minimize(go.exp(-x) + 1 / (x + 1)).status == "unattained"


def test_a_fall_towards_a_logarithms_pole_that_slows_down_is_not_unbounded():
    x = go.Variable(lb=0, ub=1)
    try:
        result = go.minimize(go.log(x) + 0.002 * go.log(x) ** 2, max_iter=10_000)
    except go.StructureError as error:
        assert "no lower bound" in str(error)
    else:
        assert result.status != "unbounded" and result.bound <= -125 + 1e-6


@pytest.mark.parametrize("far", [1e6, 1e20])
def test_wide_bounds_do_not_end_the_solve_of_a_tiny_objective_early(far):
    x = go.Variable(lb=-far, ub=far)
    grid = np.linspace(-3, 3, 600_001)
    result = go.minimize(1e-13 * ((x * x - 4) ** 2 + x))
    assert result.success and 1e13 * result.fun == pytest.approx(((grid**2 - 4) ** 2 + grid).min(), rel=1e-5)


def test_a_high_power_far_from_the_origin():
    x = go.Variable(lb=49, ub=51.2)
    result = go.minimize((x - 50) ** 8 - (x - 50) ** 2, max_iter=1000)
    assert result.success and result.fun == pytest.approx(0.25 ** (4 / 3) - 0.25 ** (1 / 3))


def test_a_logarithm_with_weight_zero():
    w = go.Variable(2, lb=0)
    result = go.maximize(np.array([1.0, 0.0]) @ go.log(w), [go.sum(w) == 1])
    assert result.success and result.fun == pytest.approx(0, abs=1e-8)


def test_roots_of_products_of_negative_factors():
    x = go.Variable(3, lb=-3, ub=-1)
    result = go.minimize(go.sqrt(x[0] * x[1]) * go.sqrt(x[0] / x[1]) * x[2])
    assert result.success and result.fun == pytest.approx(-9)


@pytest.mark.parametrize(
    ("formula", "ub", "best"),
    [
        (lambda x: x**8 * (1e6 - x), np.inf, (8e6 / 9) ** 8 * 1e6 / 9),
        (lambda x: x**5 * (1e12 - x), np.inf, (5e12 / 6) ** 5 * 1e12 / 6),
        (lambda x: x**8 * (1e12 - x), 1e20, (8e12 / 9) ** 8 * 1e12 / 9),
        (lambda x: go.exp(x) * (120 - x), np.inf, math.exp(119)),
        (lambda x: go.exp(x) * (200 - x), 250, math.exp(199)),
        (lambda x: go.exp(x) - go.exp(2 * x - 200), 250, math.exp(200) / 4),
        (lambda x: go.exp(x) - go.exp(2 * x - 120), np.inf, math.exp(120) / 4),
    ],
)
def test_huge_values_get_a_valid_bound_or_a_refusal(formula, ub, best):
    try:
        result = go.maximize(formula(go.Variable(lb=0, ub=ub)), max_iter=5000)
    except go.StructureError as error:
        assert "bound" in str(error)
    else:
        assert result.bound >= best * (1 - 1e-9) and result.status != "unbounded"


def test_a_small_slope_towards_a_distant_optimum_is_not_round_off():
    u, v = go.Variable(), go.Variable()
    assert go.minimize((u - v) ** 2 + (v / 1e9 - 1) ** 2, max_iter=5000).bound <= 1e-12


def test_duality_does_not_trust_a_minimiser_that_is_not_proven():
    mixing, inside = np.array([[1.3, 0.95, -0.7], [-1.27, -0.62, 0.04], [-2.33, -0.22, -1.25]]), [-0.5, 1, 0.7]
    x = go.Variable(3, lb=-1e12, ub=1e12) / np.array([1e9, 1e-6, 1])
    assert go.minimize(go.sum_squares(mixing @ (x - inside)), [go.sum_squares(x) >= 1], max_iter=5000).bound <= 1e-12


def test_a_sparse_linear_program_with_a_slight_endless_slope_is_not_optimal():
    x, y, w = go.Variable(lb=0), go.Variable(lb=0), go.Variable(400, lb=0, ub=1)
    assert go.minimize(x - (1 + 1e-9) * y + go.sum(w), [x >= y, w[1:] + w[:-1] <= 1]).bound == -np.inf


@pytest.mark.parametrize("method", ["bbp", "box"])
def test_a_region_whose_row_is_not_active_still_gets_split(method):
    x = go.Variable(2)
    outside = [go.norm(x) >= 1, go.norm(x - [1.0, 0.5], 1) >= 1]
    result = go.minimize(go.norm(x - [0.3, 0.1]), outside, method=method, max_iter=5000)
    corner = (1 + math.sqrt(7)) / 4  # where the circle meets the diamond's side x + y = 1/2
    assert result.success and result.fun == pytest.approx(math.hypot(corner - 0.3, 0.4 - corner))
