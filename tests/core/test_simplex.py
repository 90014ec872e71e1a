"""The dense simplex method against HiGHS, on seeded random programs."""

import numpy as np
import pytest
from support.linear_programs import (
    INF,
    KINDS,
    Program,
    check,
    oracle,
    random_bounds,
    random_cost,
    random_program,
    random_rows,
)


def cold_case(kind, seed, largest=30):
    program = random_program(np.random.default_rng(seed), kind, largest)
    lp = program.load()
    outcome = lp.solve()
    check(program, lp, outcome)
    return outcome


def units_case(kind, seed, largest=30):
    rng = np.random.default_rng(seed)
    program = random_program(rng, kind, largest)
    units = 10 ** rng.uniform(-13, 11, len(program.lower))
    lp = program.load(units, units if seed % 2 else None)
    check(program, lp, lp.solve(), units)


def wrong_scales_case(kind, seed, largest=30):
    rng = np.random.default_rng(seed)
    program = random_program(rng, kind, largest)
    scales = np.where(rng.random(len(program.lower)) < 0.2, 1e6, 1.0)
    lp = program.load(scales=scales if seed % 2 else scales[: program.n])
    check(program, lp, lp.solve(), accuracy=1e-4)


def warm_case(kind, seed, largest=30):
    rng = np.random.default_rng(seed)
    program = random_program(rng, kind, largest)
    lp, n = program.load(), program.n
    saved, centre = lp.state, np.clip(0, program.lower[:n], program.upper[:n])
    for _ in range(12):
        for change in rng.integers(8, size=rng.integers(1, 4)):
            size = len(program.lower)
            row = random_rows(rng, kind, 1, n)[0]
            (low,), (high,) = random_bounds(rng, kind, np.array([row @ centre]), 0.4)
            if change == 0:
                program.cost = random_cost(rng, kind, n)
                lp.set_cost(program.cost)
            elif change == 1:
                v = rng.integers(size)
                middle = np.append(centre, program.rows @ centre)[[v]]
                (program.lower[v],), (program.upper[v],) = random_bounds(rng, kind, middle, 0.3)
                lp.set_bounds(v, program.lower[v], program.upper[v])
            elif change == 2:
                assert lp.add_row(row, low, high) == size
                program.rows = np.vstack([program.rows, row])
                program.lower, program.upper = np.append(program.lower, low), np.append(program.upper, high)
            elif change == 3 and size > n:
                v = rng.integers(n, size)
                program.rows[v - n], program.lower[v], program.upper[v] = row, low, high
                lp.replace_row(v, row, low, high)
            elif change == 4:
                first = rng.integers(n, size + 1)
                keep = rng.random(size - first) < rng.choice([0, 0.8, 0.8])
                lp.remove_rows(first, keep if keep.any() else None)
                kept = np.append(np.ones(first, bool), keep)
                program.rows = program.rows[kept[n:]]
                program.lower, program.upper = program.lower[kept], program.upper[kept]
            elif change == 5:
                lp.set_basis(np.resize(saved, size) if rng.random() < 0.7 else rng.integers(4, size=size))
            elif change == 6:
                saved = lp.state
                lp.set_scale(rng.integers(size), rng.uniform(0.2, 2))
            elif change == 7:
                lp.solve(rng.normal() * 5)
        outcome = lp.solve()
        check(program, lp, outcome)
        if outcome == "solved" and abs(lp.value).max() < 100:
            centre = np.round(lp.value[:n])
    assert all((lp.row(v) == row).all() for v, row in enumerate(program.rows, n))


def ratio_case(kind, seed, largest=30):
    rng = np.random.default_rng(seed)
    program = random_program(rng, kind, largest, boxed=True)
    n, top0, bottom = program.n, rng.normal(), random_cost(rng, kind, program.n)
    bottom0 = 0.5 - np.minimum(bottom * program.lower[:n], bottom * program.upper[:n]).sum()
    # Charnes and Cooper: y = t x, with t the reciprocal of the denominator.
    lines = np.vstack([np.eye(n), program.rows])
    above = np.column_stack([lines, -program.lower])[program.lower > -INF]
    below = np.column_stack([-lines, program.upper])[program.upper < INF]
    rows = np.vstack([above, below, np.append(bottom, bottom0)])
    lower = np.concatenate([np.full(n, -INF), np.zeros(len(rows)), [1]])
    least = oracle(Program(np.append(program.cost, top0), rows, lower, np.append(np.full(n + len(rows), INF), 1)))
    lp = program.load()
    outcome, ratio = lp.solve_ratio(program.cost, top0, bottom, bottom0)
    if least is not None:
        assert outcome == ("infeasible" if least == INF else "solved")
        assert ratio == pytest.approx(least, abs=1e-7)
    if outcome == "solved":
        x = lp.value[:n]
        assert ratio == pytest.approx((program.cost @ x + top0) / (bottom @ x + bottom0), abs=1e-12)
        assert abs(lp.simplex.bound) < 1e-10 * (1 + abs(ratio)) * n


@pytest.mark.parametrize("kind", KINDS)
def test_cold_solves(kind):
    assert {cold_case(kind, seed) for seed in range(250)} >= {"solved", "unbounded"}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("case", "count"), [(units_case, 100), (wrong_scales_case, 100), (warm_case, 25), (ratio_case, 50)]
)
def test_agrees_with_highs(case, count, kind):
    for seed in range(count):
        case(kind, seed)
