"""SAM, BB-P, the conical method and SCIP agree on random small reverse convex problems."""

import numpy as np
import pytest
from fuzzing import scip
from fuzzing.case import Case
from fuzzing.judge import examine, runs

OUTSIDE = (
    "sum_squares(C @ x - d) >= r**2",
    "norm(C @ x - d) >= r",
    "norm(C @ x - d, 1) >= r",
    "norm(C @ x - d, inf) >= r",
    "sum((C @ x - d)**4) >= r**4",
)


def keep_out(seed):
    """The cost is least at ``p``, inside the forbidden region. Even seeds have a linear cost."""
    rng = np.random.default_rng(seed)
    n, linear = int(rng.integers(2, 6)), seed % 2 == 0
    k = int(rng.integers(1, min(n, 3) + 1))
    p, inside = np.zeros(n) if linear else rng.uniform(0.5, 1.5, n), rng.uniform(1, 3, n)
    data = {"p": p, "c": rng.uniform(0.1, 1, n), "F": rng.normal(size=(n, n)) / 2 + np.eye(n)}
    data |= {"A": rng.uniform(-1, 1, (3, n)), "C": rng.normal(size=(k, n))}
    data["b"] = np.maximum(data["A"] @ p, data["A"] @ inside) + rng.uniform(0.1, 1, 3)
    radius = 0.6 * np.abs(data["C"] @ (inside - p)).max()
    data["d"] = data["C"] @ p + rng.uniform(-0.3, 0.3, k) * radius
    outside = OUTSIDE[seed // 2 % len(OUTSIDE)].replace(">= r", f">= {radius:.6g}")
    cost = "c @ x" if linear else "sum_squares(F @ (x - p))"
    return Case("keep_out", "min", cost, ("A @ x <= b", outside), data, np.zeros(n), np.full(n, 3.0))


@pytest.mark.parametrize("seed", range(200))
def test_the_methods_and_scip_agree(seed):
    case = keep_out(seed)
    methods = ["sam", "bbp", "conical"] if case.objective == "c @ x" else ["sam", "bbp"]
    point, scip_bound = scip.solve(case, nodes=2000)
    findings, answers = examine(case, runs(methods, max_iter=50_000), peer=lambda _: point)
    assert not findings, case.script()
    assert [(options["method"], result.status) for options, result in answers] == [(m, "optimal") for m in methods]
    is_convex = "\nmethod:    convex" in case.build().explain()  # the bounds keep it out of the region
    assert [result.method for _, result in answers] == ["convex" if is_convex else "sam", *methods[1:]]
    scip_value = eval(case.objective, case.data | {"x": point, "sum_squares": lambda v: v @ v})
    for _, result in answers:
        assert result.fun == pytest.approx(answers[0][1].fun, rel=2e-6, abs=2e-8)
        # SCIP lets a row miss by 1e-6, whatever its size, and so may be a little lower.
        assert scip_bound - 1e-5 <= result.fun <= scip_value + 1e-3 * max(1.0, scip_value)
