"""Exact vertices, edges and facets of small integer systems, by brute force and ranks, and a comparison with them."""

from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy.spatial import cKDTree


def box_rows(lb, ub):
    return np.kron(np.eye(len(lb), dtype=int), [[1], [-1]]), np.column_stack([ub, np.negative(lb)]).ravel()


def rank(rows):
    """The rank of an integer matrix, in Python's unlimited integers."""
    rows, found = np.asarray(rows).tolist(), 0
    while rows := [row for row in rows if any(row)]:
        pivot = rows.pop()
        k = next(k for k, entry in enumerate(pivot) if entry)
        rows = [[u * pivot[k] - v * row[k] for u, v in zip(row, pivot, strict=True)] for row in rows]
        found += 1
    return found


def basic_points(a, b):
    """Every feasible point where d independent rows meet, as integers [numerators, denominator]."""
    subsets = np.array(list(combinations(range(len(b)), a.shape[1])))
    determinants = np.abs(np.rint(np.linalg.det(a[subsets]))).astype(np.int64)
    subsets, determinants = subsets[determinants > 0], determinants[determinants > 0, None]
    numerators = np.rint(np.linalg.solve(a[subsets], b[subsets][..., None])[..., 0] * determinants).astype(np.int64)
    slack = determinants * b - numerators @ a.T
    assert not np.take_along_axis(slack, subsets, axis=1).any()  # floating point only guessed; integers confirm
    points = np.hstack([numerators, determinants])[(slack >= 0).all(axis=1)]
    return np.unique(points // np.gcd.reduce(points, axis=1, keepdims=True), axis=0)


def determinant(rows):
    minors = (determinant([row[:k] + row[k + 1 :] for row in rows[1:]]) for k in range(len(rows)))
    return sum((-1) ** k * rows[0][k] * minor for k, minor in enumerate(minors)) if rows else 1


def count_vertices(a, b):
    """By Cramer's rule in Python's unlimited integers: slow, but for rows of any size."""
    rows, points = np.column_stack([a, b]).tolist(), set()
    for subset in combinations(rows, a.shape[1]):
        if whole := determinant([row[:-1] for row in subset]):
            swapped = ([row[:k] + row[-1:] + row[k + 1 : -1] for row in subset] for k in range(a.shape[1]))
            points.add(tuple(Fraction(determinant(matrix), whole) for matrix in swapped))
    return sum(all(sum(u * x for u, x in zip(row, point, strict=False)) <= row[-1] for row in rows) for point in points)


def classify(a, b):
    far = np.full(a.shape[1], 10**6)  # beyond any vertex of the small systems tested
    walls, limits = box_rows(-far, far)
    points = basic_points(np.vstack([a, walls]), np.append(b, limits))
    if len(points) == 0:
        return "empty"
    return "unbounded" if (np.abs(points[:, :-1]) == far * points[:, -1:]).any() else "polytope"


class Exact:
    """The bounded set a @ x <= b."""

    def __init__(self, a, b):
        d, points = a.shape[1], basic_points(a, b)
        tight = points[:, :-1] @ a.T == points[:, -1:] * b
        self.vertices = points[:, :-1] / points[:, -1:]
        self.dimension = rank(points) - 1
        pairs = np.argwhere(np.triu(tight.astype(int) @ tight.T >= d - 1, 1)).tolist()
        self.edges = {frozenset((i, j)) for i, j in pairs if rank(a[tight[i] & tight[j]]) == d - 1}
        faces = [np.flatnonzero(column).tolist() for column in tight.T]
        self.facets = {frozenset(face) for face in faces if face and rank(points[face]) == self.dimension}


def assert_same(polytope, exact, to_exact=lambda x: x, tolerance=1e-9, unit=1.0):
    """Check every vertex, edge and facet. `to_exact` maps the polytope's coordinates to the oracle's."""
    points = polytope.vertices
    assert (len(points), polytope.dimension) == (len(exact.vertices), exact.dimension)
    assert polytope.is_empty == (exact.dimension == -1)
    assert (len(polytope.edges), len(polytope.facets[1])) == (len(exact.edges), len(exact.facets))
    if polytope.is_empty:
        return
    distance, name = cKDTree(exact.vertices).query(to_exact(points))
    assert distance.max() <= tolerance and len(set(name)) == len(name)
    assert {frozenset(pair) for pair in name[polytope.edges].tolist()} == exact.edges
    incidence = polytope.incidence.toarray()
    assert {frozenset(name[column].tolist()) for column in incidence.T} == exact.facets
    assert len(polytope.equalities[1]) == points.shape[1] - exact.dimension
    for (a, b), tight in (polytope.facets, incidence), (polytope.equalities, True):
        slack = (b - points @ a.T) / (np.abs(a) @ (np.abs(points).max(axis=0) + unit) + np.abs(b))
        assert (slack >= -1e-9).all() and (np.abs(slack * tight) <= 1e-9).all()


def cut_all(polytope, a, b):
    for normal, offset in zip(a, b, strict=True):
        polytope.cut(normal, offset)
    return polytope


def counts(polytope):
    return len(polytope.vertices), len(polytope.edges), len(polytope.facets[1])


def tangent_planes(d, rows):
    """Random planes that touch the unit ball."""
    a = np.random.default_rng(d).normal(size=(rows, d))
    return a / np.linalg.norm(a, axis=1, keepdims=True), np.ones(rows)
