"""A problem of any class keeps its answer when it is written another way."""

import functools

import numpy as np
import pytest
from fuzzing.generator import STRUCTURED, generate
from fuzzing.landscape import Landscape

SEEDS = range(8)


def permuted(case, rng):
    return case.permuted(rng.permutation(case.n)), 1.0


def in_odd_units(case, rng):
    return case.in_units(10 ** rng.uniform(-3, 3, case.n)), 1.0


def in_extreme_units(case, rng):
    return case.in_units(rng.choice([1e-3, 1e3], case.n)), 1.0


def with_a_small_objective(case, rng):
    return case.times(1e-4), 1e-4


def with_a_large_objective(case, rng):
    return case.times(1e4), 1e4


def far_from_the_origin(case, rng):
    return case.shifted(rng.choice([-1e6, -1e4, 1e3, 1e5], case.n)), 1.0


def with_redundant_rows(case, rng):
    slack = f"sum(x) <= {case.ub.sum() + 1e6}", f"sum_squares(x) <= {np.maximum(case.lb**2, case.ub**2).sum() + 1}"
    touching = f"sum(x) >= {case.lb.sum()}", f"x[0] <= {case.ub[0]}"
    return case.subject_to(*case.constraints, *slack, *touching), 1.0


def with_max_for_min(case, rng):
    return case.times(-1.0), -1.0


def all_at_once(case, rng):
    factor = 1.0
    for rewrite in (with_redundant_rows, permuted, in_odd_units, with_a_small_objective, with_max_for_min):
        case, more = rewrite(case, rng)
        factor *= more
    return case, factor


@functools.cache
def original(seed, family):
    case = generate(seed, family, tame=True)
    return case, case.build().solve(max_iter=100_000)


@pytest.mark.parametrize("family", [*STRUCTURED, "grammar"])
@pytest.mark.parametrize(
    "rewrite",
    [
        permuted,
        in_odd_units,
        in_extreme_units,
        with_a_small_objective,
        with_a_large_objective,
        far_from_the_origin,
        with_redundant_rows,
        with_max_for_min,
        all_at_once,
    ],
)
def test_the_answer_is_the_same(rewrite, family):
    for seed in SEEDS:
        case, expected = original(seed, family)
        other, factor = rewrite(case, np.random.default_rng(seed))
        result = other.build().solve(max_iter=100_000)
        assert result.status == expected.status == "optimal", other.script()
        with np.errstate(all="ignore"):
            land = Landscape(other)
            assert land.violation(result.x) <= 1, other.script()
        tolerance = 2e-6 * abs(expected.fun) + 1e-7 * max(1.0, land.cost_size / abs(factor))
        assert result.fun / factor == pytest.approx(expected.fun, abs=tolerance), other.script()
        assert result.bound / factor == pytest.approx(expected.bound, abs=tolerance), other.script()
