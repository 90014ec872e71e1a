"""Cutting a box by random tangent planes: compiled beside the reference, and beside Qhull given all planes at once."""

import numpy as np
import pytest
from scipy.spatial import HalfspaceIntersection

from globopt.polytope import Polytope
from globopt.reference.polytope import Polytope as ReferencePolytope

HALF_WIDTH = 20.0


def tangent_planes(d, rows):
    normals = np.random.default_rng(d).normal(size=(rows, d))
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def by_cuts(kind, normals):
    polytope = kind.box(np.full(normals.shape[1], -HALF_WIDTH), HALF_WIDTH)
    for normal in normals:
        polytope.cut(normal, 1.0)
    return len(polytope.vertices)


def compiled(normals):
    return by_cuts(Polytope, normals)


def reference(normals):
    return by_cuts(ReferencePolytope, normals)


def qhull(normals):
    d = normals.shape[1]
    walls = np.vstack([np.eye(d), -np.eye(d)]) / HALF_WIDTH
    halfspaces = np.column_stack([np.vstack([normals, walls]), np.full(len(normals) + 2 * d, -1.0)])
    return len(HalfspaceIntersection(halfspaces, np.zeros(d)).intersections)


def race(benchmark, rival, count_vertices, d, rows):
    normals = tangent_planes(d, rows)
    benchmark.group = f"polytope beside {rival.__name__}, d={d}, {rows} cuts"
    assert benchmark.pedantic(count_vertices, (normals,), rounds=3) == qhull(normals)


@pytest.mark.parametrize("count_vertices", [compiled, reference])
@pytest.mark.parametrize(("d", "rows"), [(3, 5000), (4, 1000), (5, 250), (6, 70), (8, 18)])
def test_beside_the_reference(benchmark, count_vertices, d, rows):
    race(benchmark, reference, count_vertices, d, rows)


@pytest.mark.parametrize("count_vertices", [compiled, qhull])
@pytest.mark.parametrize(("d", "rows"), [(3, 5000), (4, 2000), (6, 300), (8, 80), (10, 45)])
def test_beside_qhull(benchmark, count_vertices, d, rows):
    race(benchmark, qhull, count_vertices, d, rows)
