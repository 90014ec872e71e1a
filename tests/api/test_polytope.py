"""The public Polytope: known shapes, Qhull, bad input, limits and copies."""

import _thread
import copy
import pickle
import sys
import threading
import warnings

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial import HalfspaceIntersection, cKDTree
from support.polytope_oracle import box_rows, counts, cut_all, tangent_planes

import globopt.polytope
from globopt.errors import ModelError
from globopt.polytope import Polytope
from globopt.reference.polytope import Polytope as ReferencePolytope

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize("kind", [Polytope, ReferencePolytope], ids=["compiled", "reference"])


def corners(polytope):
    return sorted(map(tuple, polytope.vertices.tolist()))


@both
@pytest.mark.parametrize(("d", "rows"), [(2, 300), (3, 200), (4, 60), (6, 20), (9, 3)])
def test_tangent_planes_give_the_vertices_of_qhull(kind, d, rows):
    a, b = tangent_planes(d, rows)
    polytope = cut_all(kind.box(np.full(d, -3), 3), a, b)
    walls, limits = box_rows(np.full(d, -3), np.full(d, 3))
    halfspaces = np.column_stack([np.vstack([a, walls]), -np.append(b, limits)])
    expected = HalfspaceIntersection(halfspaces, np.zeros(d)).intersections
    assert counts(polytope)[:2] == (len(expected), len(expected) * d // 2)
    assert cKDTree(polytope.vertices).query(expected)[0].max() < 1e-9


def test_thousands_of_rows_at_once():
    polytope = Polytope.from_halfspaces(*tangent_planes(3, 4000))
    assert counts(polytope) == (2 * 4000 - 4, 3 * 4000 - 6, 4000)


@both
def test_cut_tells_whether_it_removed_anything(kind):
    square = kind.box([0, 0], [1, 1])
    assert [square.cut(a, b) for a, b in [([1, 1], 3), ([1, 1], 2), ([0, 0], 0), ([1, 1], 1), ([2, 2], 2)]] == [
        *[False, False, False, True, False]
    ]
    assert corners(square) == [(0, 0), (0, 1), (1, 0)]


@both
def test_down_to_a_segment_a_point_and_nothing(kind):
    polytope = kind.box([0, 0], [1, 1])
    for a, b, dimension, expected in [
        ([1, 0], 0, 1, (2, 1, 2)),
        ([0, 1], 0, 0, (1, 0, 0)),
        ([1, 1], -1, -1, (0, 0, 0)),
    ]:
        assert polytope.cut(a, b)
        assert (polytope.dimension, counts(polytope)) == (dimension, expected)
    assert polytope.is_empty and not polytope.cut([1, 0], -5)
    assert (polytope.vertices.shape, polytope.edges.shape, polytope.incidence.shape) == ((0, 2), (0, 2), (0, 0))
    assert [part.tolist() for part in polytope.equalities] == [[[0, 0]], [1]]


@both
@pytest.mark.parametrize(("count", "d"), [(1, 1), (2, 1), (1, 3), (2, 3), (3, 3), (4, 3), (4, 6), (7, 6)])
def test_a_simplex_is_what_its_facets_and_equalities_say(kind, count, d):
    points = np.random.default_rng(count + d).normal(size=(count, d))
    simplex = kind.simplex(points)
    assert np.array_equal(simplex.vertices, points) and simplex.dimension == count - 1
    (a, b), (c, e) = simplex.facets, simplex.equalities
    rebuilt = kind.from_halfspaces(np.vstack([a, c, -c]), np.concatenate([b, e, -e]))
    assert counts(rebuilt) == counts(simplex) == (count, count * (count - 1) // 2, count * (count > 1))
    assert cKDTree(rebuilt.vertices).query(points)[0].max() < 1e-9


def test_a_simplex_of_many_dimensions():
    points = np.random.default_rng(0).normal(size=(41, 40))
    simplex = Polytope.simplex(points)
    assert cKDTree(Polytope.from_halfspaces(*simplex.facets).vertices).query(points)[0].max() < 1e-9
    beyond = np.count_nonzero(points[:, 0] > 0)
    assert simplex.cut(np.eye(40)[0], 0) and len(simplex.vertices) == (41 - beyond) * (1 + beyond)


def test_a_cut_through_the_corners_of_a_simplex_keeps_them():
    simplex = Polytope.simplex(np.eye(4))
    assert simplex.cut([1, -1, 0, 0], 0)
    assert corners(simplex) == [(0, 0, 0, 1), (0, 0, 1, 0), (0, 1, 0, 0), (0.5, 0.5, 0, 0)]


def test_rounded_data_mean_what_they_were_meant_to():
    square = Polytope.box([0, 0], [0.1, 0.2])
    assert not square.cut([1, 1], 0.3)
    angles = np.arange(12) * np.pi / 6
    sides = np.column_stack([np.cos(angles), np.sin(angles), np.ones(12)])
    assert counts(Polytope.from_halfspaces(np.vstack([sides, [0, 0, -1]]), [1] * 12 + [0])) == (13, 24, 13)
    square = Polytope.box([-1, -1], [1, 1])
    cut_all(square, sides[[3, 9], :2], [0, 0])  # cos(pi / 2) is not quite zero
    assert (square.dimension, len(square.vertices)) == (1, 2)


@pytest.mark.parametrize("size", [1e-80, 1e-9, 1, 1e9, 1e80])
@pytest.mark.parametrize("slope", [1e-200, 1, 1e200])
def test_a_tiny_corner_is_cut_at_any_scale(size, slope):
    cube = Polytope.box([0, 0, 0], size)
    assert cube.cut(np.full(3, slope), (3 - 1e-11) * size * slope)
    assert counts(cube) == (10, 15, 7)


def test_integer_rows_are_taken_exactly():
    big = 10**14
    slab = Polytope.from_halfspaces([[big, big], [-big, -big], [-1, 0], [0, -1]], [big, 1 - big, 0, 0])
    assert (slab.dimension, counts(slab)) == (2, (4, 4, 4))


def test_what_double_precision_cannot_decide_is_said():
    with pytest.warns(RuntimeWarning, match="cannot decide"):
        Polytope.box([1e13 + 0.5] * 2, 1e13 + 1.5).cut([1, 1], 2e13 + 2.9)
    with pytest.warns(RuntimeWarning, match="cannot tell"):
        Polytope.from_halfspaces([[1e18, 1e18], [-1e18, -1e18], [-1, 0], [0, -1]], [1e18, 1 - 1e18, 0, 0])
    with pytest.warns(RuntimeWarning, match="cannot decide"):
        corners(cut_all(Polytope.box([-1e30] * 2, 1e30), [[1, -1], [-1, 1], [1, 1], [-1, -1]], [1] * 4))


@pytest.mark.parametrize("seed", range(12))
def test_nearly_degenerate_cuts_lose_no_part_of_the_polytope(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(-1, 2, (12, 4)), rng.integers(1, 3, 12)
    exact = cut_all(Polytope.box([-1] * 4, 1), a, b)
    with warnings.catch_warnings(action="ignore"):
        noise = 10.0 ** -(5 + seed) * rng.normal(size=a.shape)
        points = cut_all(Polytope.box([-1] * 4, 1), a + noise, b).vertices
    assert cKDTree(points).query(exact.vertices)[0].max() < 1e-3


@both
@pytest.mark.parametrize(
    ("a", "b"),
    [
        ([[1, 0], [0, 1]], [1, 1]),
        ([[1, 1], [-1, -1]], [1, 1]),
        ([[0, 0]], [1]),
        ([[1, -1], [-1, 1], [-1, 0]], [0, 0, 0]),
    ],
)
def test_an_unbounded_set_is_named(kind, a, b):
    with pytest.raises(ModelError, match="unbounded"):
        kind.from_halfspaces(a, b)


@both
@pytest.mark.parametrize(
    ("a", "b"), [([[1, 1], [-1, -1]], [0, -1]), ([[0, 0]], [-1]), ([[1, 0], [-1, 0], [0, 1]], [0, -1, 0])]
)
def test_an_empty_set_is_not_called_unbounded(kind, a, b):
    assert kind.from_halfspaces(a, b).is_empty


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Polytope.box([0, 2], [1, 1]), r"lb\[1\] = 2.0 is above"),
        (lambda: Polytope.box([0, 0], [1, np.inf]), r"ub\[1\] is inf"),
        (lambda: Polytope.box([0, 0], [1, 1, 1]), "one length"),
        (lambda: Polytope.box([], []), "between 1 and"),
        (lambda: Polytope.box([0], [1e200]), "Rescale"),
        (lambda: Polytope.box([0], [1j]), "real numbers"),
        (lambda: Polytope.box(np.zeros(40), 1), "40 dimensions"),
        (lambda: Polytope.from_halfspaces(*box_rows(np.zeros(40), np.ones(40))), "40 dimensions"),
        (lambda: Polytope.from_halfspaces([[1, 0]], [1, 2]), "shape"),
        (lambda: Polytope.from_halfspaces([[1, 0], [1]], [1, 2]), "real numbers"),
        (lambda: Polytope.from_halfspaces([[1], [-1]], [1e300, 0]), "Rescale"),
        (lambda: Polytope.from_halfspaces(np.empty((0, 2)), []), "unbounded"),
        (lambda: Polytope.simplex([[0, 0], [1, 1], [2, 2]]), "not the corners of a simplex"),
        (lambda: Polytope.simplex(np.eye(4, 2)), "shape"),
        (lambda: Polytope.box([0, 0], 1).cut(np.array([1, np.nan]), 1.0), r"a\[1\] is nan"),
        (lambda: Polytope.box([0, 0], 1).cut(np.ones(2), np.nan), "b is nan"),
        (lambda: Polytope.box([0, 0], 1).cut(np.ones(3), 1.0), r"shape \(2,\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ModelError, match=message):
        call()


def test_input_may_be_sparse_strided_or_read_only_and_is_not_changed():
    a, b = (np.array(part, dtype=float) for part in box_rows([0, 0], [1, 2]))
    a.flags.writeable = b.flags.writeable = False
    polytope = Polytope.from_halfspaces(csr_array(a), b)
    assert polytope.cut(np.array([0.0, 9, 1, 9])[::2], 1.0)
    assert corners(polytope) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    assert corners(Polytope.from_halfspaces(a, b)) == [(0, 0), (0, 2), (1, 0), (1, 2)]


@pytest.mark.parametrize(
    "duplicate", [Polytope.copy, copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_copy_is_equal_and_independent(duplicate):
    original = cut_all(Polytope.box([0, 0, 0, 1], [1, 1, 1, 1]), [[1, 1, 1, 0]], [2])
    before = original.vertices
    twin = duplicate(original)
    assert np.array_equal(twin.vertices, before) and np.array_equal(twin.edges, original.edges)
    assert twin.cut([1, 1, 1, 0], 1) and (twin.dimension, counts(twin)) == (3, (4, 6, 4))
    assert counts(original) == (7, 12, 7)
    assert original.cut([0, 0, 0, 1], 0) and duplicate(original).is_empty and len(before) == 7


def test_at_most_250_bytes_per_vertex_in_seven_dimensions():
    polytope = cut_all(Polytope.box(np.full(7, -20), 20), *tangent_planes(7, 120))
    assert polytope._handle.peak_bytes <= 250 * len(polytope.vertices)
    assert polytope.cut(np.eye(7)[0], -0.8)  # removes most of it
    assert 7 * 8 < sys.getsizeof(polytope) / len(polytope.vertices) <= 250


def test_a_cut_that_does_not_fit_changes_nothing(monkeypatch):
    monkeypatch.setattr(globopt.polytope, "MAX_BYTES", 200_000)
    polytope = Polytope.box(np.full(6, -20), 20)
    with pytest.raises(MemoryError, match="do not fit"):
        for a, b in zip(*tangent_planes(6, 100), strict=True):
            before = counts(polytope)
            polytope.cut(a, b)
    assert counts(polytope.copy()) == before
    assert polytope.cut(np.eye(6)[0], -30) and polytope.is_empty


def test_ctrl_c_ends_a_long_construction():
    a, b = tangent_planes(12, 400)  # far more vertices than fit
    timer = threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        Polytope.from_halfspaces(a, b)
