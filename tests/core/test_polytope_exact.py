"""Degenerate polytopes against exact arithmetic, and the cases that the published Processes A to C get wrong."""

import functools
import itertools
import warnings

import numpy as np
import pytest
from support.polytope_oracle import Exact, assert_same, box_rows, classify, count_vertices, counts, cut_all

from globopt._core.polytope.handle import PolytopeHandle
from globopt.errors import ModelError
from globopt.polytope import Polytope
from globopt.reference.polytope import Polytope as ReferencePolytope

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize("kind", [Polytope, ReferencePolytope], ids=["compiled", "reference"])
seeds = pytest.mark.parametrize("seed", range(60))


@functools.cache
def integer_case(seed):
    """A small box and cuts with small integer coefficients; often flat, sometimes empty."""
    rng = np.random.default_rng(seed)
    d, rows = 1 + seed % 5, rng.integers(2, 9)
    a = rng.integers(-1, 2, (rows, d)) * rng.integers(1, 2 + seed % 3, (rows, d))
    b = rng.integers(-(seed % 6 == 0), 3, rows)
    if seed % 4 == 0:
        a, b = np.vstack([a, -a[0]]), np.append(b, -b[0])
    lb, ub = -rng.integers(0, 2, d), rng.integers(seed % 7 > 0, 3, d)
    walls, limits = box_rows(lb, ub)
    system = np.vstack([walls, a]), np.append(limits, b)
    return (lb, ub), (a, b), system, Exact(*system)


@both
@seeds
def test_integer_cuts(kind, seed):
    box, cuts, system, exact = integer_case(seed)
    assert_same(cut_all(kind.box(*box), *cuts), exact)
    assert_same(kind.from_halfspaces(*system), exact)


@seeds
def test_badly_scaled_rows_and_columns(seed):
    (lb, ub), _, (a, b), exact = integer_case(seed)
    rng = np.random.default_rng(seed)
    rows, columns = 10 ** rng.uniform(-8, 8, len(b)), 10 ** rng.uniform(-8, 8, len(lb))
    a, b = a * columns * rows[:, None], b * rows
    for polytope in Polytope.from_halfspaces(a, b), cut_all(Polytope.box(lb / columns, ub / columns), a, b):
        assert_same(polytope, exact, lambda x: x * columns, unit=1 / columns)


@seeds
def test_turned_and_moved_far_from_the_origin(seed):
    _, _, (a, b), exact = integer_case(seed)
    rng = np.random.default_rng(seed)
    turn, centre = np.linalg.qr(rng.normal(size=(a.shape[1],) * 2))[0], 1e5 * rng.normal(size=a.shape[1])
    polytope = Polytope.from_halfspaces(a @ turn, b + a @ turn @ centre)
    assert_same(polytope, exact, lambda x: (x - centre) @ turn.T, tolerance=1e-8)


@seeds
def test_a_huge_first_box_costs_no_digits(seed):
    (lb, _), _, (a, b), exact = integer_case(seed)
    assert_same(cut_all(Polytope.box(np.full(len(lb), -1e12), 1e12), a[::-1], b[::-1]), exact, tolerance=1e-12)


@seeds
def test_empty_bounded_or_unbounded(seed):
    _, (a, b), _, _ = integer_case(seed)
    try:
        found = "empty" if Polytope.from_halfspaces(a, b).is_empty else "polytope"
    except ModelError as error:
        found = "unbounded" if "unbounded" in str(error) else str(error)
    assert found == classify(a, b)


@pytest.mark.parametrize("start", ["simplex", "prism", "box"])
@pytest.mark.parametrize("seed", [seed for seed in range(1, 40) if seed % 5])
def test_loosened_cuts_keep_vertices_simple_and_lose_nothing(start, seed):
    (lb, _), _, (a, b), exact = integer_case(seed)
    rng, d = np.random.default_rng(seed), len(lb)
    width = 10 ** rng.uniform(-6, 6, d)
    centre = width * rng.choice([0, 1e4], d)
    corners = (3 * d + 3) * np.eye(d + 1, d) - 1
    handle = PolytopeHandle(d, 1 << 30)
    if start == "simplex":
        handle.start_simplex(centre + width * corners)
    elif start == "prism":
        floor, ceiling = centre[-1] - width[-1], centre[-1] + 2 * width[-1]
        handle.start_prism(np.delete(centre + width * corners, d - 1, axis=0)[:, :-1], floor, ceiling)
    else:
        handle.start_box(centre - width, centre + 2 * width)
    for normal, offset in zip(a / width, b + a / width @ centre, strict=True):
        handle.cut(normal, offset, loosen=True)
    points = (handle.vertices() - centre) / width
    assert not handle.take_doubt() and (points @ a.T <= b + 1e-7).all()
    assert all((np.diff(handle.lists(rows)[0]) == d).all() for rows in (True, False))
    for vertex in exact.vertices:
        assert np.abs(points - vertex).max(axis=1).min() < 1e-7


@pytest.mark.parametrize("d", [3, 5, 7])
def test_cross_polytope(d):
    signs = np.array(list(itertools.product([-1, 1], repeat=d)))
    assert counts(Polytope.from_halfspaces(signs, np.ones(2**d))) == (2 * d, 2 * d * (d - 1), 2**d)


@both
def test_process_a_steps_from_the_removed_end(kind):
    """The printed step length puts the new vertices outside the cube, and the printed count misses the new edges."""
    cube = cut_all(kind.box([0, 0, 0], 2), [[1, 1, 1]], [5])
    assert {(2, 2, 1), (2, 1, 2), (1, 2, 2)} <= set(map(tuple, cube.vertices.tolist()))
    assert counts(cube) == (10, 15, 7)


@both
def test_process_a_visits_a_cycle_of_removed_vertices_once(kind):
    assert counts(cut_all(kind.box([0, 0, 0], 2), [[1, 0, 0]], [1])) == (8, 12, 6)


# A square pyramid in the last three of five coordinates, with its apex at the origin.
PYRAMID = [[0, 0, 1, 0, -1], [0, 0, -1, 0, -1], [0, 0, 0, 1, -1], [0, 0, 0, -1, -1]]


@both
@pytest.mark.parametrize(
    ("rows", "offsets"),
    [
        pytest.param(
            PYRAMID, [0] * 4, id="the square over the apex lies in d - 1 facets, but its diagonals are no edges"
        ),
        pytest.param([*PYRAMID, [2, 1, 0, 0, 1]], [0, 0, 0, 0, 2], id="a cut across such a diagonal makes no vertex"),
        pytest.param(
            [*PYRAMID, [1, 1, 0, 0, 0], [2, 0, 0, 0, 1]], [0, 0, 0, 0, 1, 1], id="a new edge lies in d facets"
        ),
        pytest.param([[1, 1, 1, 0, 0], [0, 0, 0, 2, 1]], [0, 1], id="rows shrink to small faces before the next cut"),
    ],
)
def test_counting_shared_facets_does_not_decide_edges(kind, rows, offsets):
    lb, ub = [0, 0, -1, -1, 0], [1] * 5
    walls, limits = box_rows(lb, ub)
    assert_same(cut_all(kind.box(lb, ub), rows, offsets), Exact(np.vstack([walls, rows]), np.append(limits, offsets)))


def test_degenerate_vertices_on_a_facet_with_many_sides():
    """Cut a double cone over a regular polygon through all of that polygon's corners."""
    angles = 2 * np.pi * np.arange(100) / 100
    a = np.vstack([np.column_stack([np.cos(angles), np.sin(angles), np.full(100, slope)]) for slope in (1, -1)])
    cone = Polytope.from_halfspaces(a, np.ones(200))
    assert counts(cone) == (102, 300, 200)
    assert cone.cut([0, 0, 1], 0) and counts(cone) == (101, 200, 101)


def test_a_coordinate_that_is_all_round_off_keeps_its_band():
    units, weights = np.array([1e5, 1e9, 1e-9]), np.array([1, 1, 1e-4, 1e-2, 1e5])
    a, b = np.array([[-2, 1, 0], [-1, -2, 1], [0, -2, -1], [2, 0, 0], [0, 0, -1]]), np.array([-1, -3, -2, 2, 0])
    polytope = cut_all(Polytope.box(-units, 3 * units), a / units * weights[:, None], b * weights)
    np.testing.assert_allclose(polytope.vertices / units, [[1, 1, 0]], atol=1e-14)


def rows_through_a_point(rng, size):
    """Rows of integers near multiples of `size`, which pass through one point of the box or miss it by 1."""
    d = rng.integers(2, 4)
    a = size * rng.integers(-2, 3, (d + 3, d)) + rng.integers(-1, 2, (d + 3, d)) * (size > 1)
    return a, a @ rng.integers(0, 3, d) + (rng.random(d + 3) < 0.2), box_rows(np.full(d, -1), np.full(d, 3))


@seeds
def test_single_points_in_mixed_units(seed):
    rng = np.random.default_rng(seed)
    a, b, (walls, limits) = rows_through_a_point(rng, 1)
    units, weights = 10.0 ** rng.integers(-9, 10, a.shape[1]), 10.0 ** rng.integers(-5, 6, len(b))
    polytope = cut_all(Polytope.box(-units, 3 * units), a / units * weights[:, None], b * weights)
    assert_same(polytope, Exact(np.vstack([walls, a]), np.append(limits, b)), lambda x: x / units, unit=units)


@seeds
def test_large_integers_are_right_or_warn(seed):
    a, b, (walls, limits) = rows_through_a_point(np.random.default_rng(seed), 10**10)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        polytope = cut_all(Polytope.box(np.full(a.shape[1], -1), 3), a, b)
        count = len(polytope.vertices)
    assert caught or count == count_vertices(np.vstack([walls, a]), np.append(limits, b))


def test_integers_that_miss_a_vertex_by_less_than_can_be_seen_warn():
    k = 10**10
    polytope = Polytope.box([-1, -1, -1], 3)
    cut_all(polytope, [[-k - 1, -1, 1 - k], [k + 1, -2 * k, 2 * k], [2 * k, 0, -2 * k]], [-2 * k - 2, 2 * k + 3, 4 * k])
    with pytest.warns(RuntimeWarning):
        polytope.cut([1 - 6 * k, 0, 6 * k], 2 - 12 * k)  # by 2.5e-21
