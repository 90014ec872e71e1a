"""Random problems over the whole grammar get no false answer, and the judge would notice one."""

import dataclasses
import os
import signal

import numpy as np
import pytest
from fuzzing.generator import STRUCTURED, generate
from fuzzing.judge import examine, judge, runs
from fuzzing.runner import report, survey

import globopt as go

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.mark.parametrize("first", range(0, 1000, 100))
def test_no_false_answer_and_no_crash(first):
    outcomes = list(survey(range(first, first + 100), max_iter=3000))
    bad = [report(o.seed, generate(o.seed), o.findings) for o in outcomes if o.verdict in ("wrong", "crash")]
    assert not bad, "\n".join(bad)
    assert sum(o.statuses.get("auto") == "optimal" for o in outcomes) >= 70


@pytest.mark.parametrize("family", STRUCTURED)
def test_the_judge_catches_forged_results(family):
    case = generate(1, family, tame=True)
    findings, [(options, result)] = examine(case, runs(["auto"]))
    assert not findings
    assert result.status == "optimal"
    worse = result.fun + case.sign * 1e-3 * max(1.0, abs(result.fun))
    nowhere = case.sign * np.inf
    forgeries = {
        "false value": {"fun": worse},
        "false bound": {"status": go.Status.time_limit, "x": None, "fun": nowhere, "bound": worse},
        "false infeasible": {"status": go.Status.infeasible, "x": None, "fun": nowhere, "bound": nowhere},
        "false undefined": {"status": go.Status.undefined},
        "false ray": {"status": go.Status.unbounded, "bound": -nowhere, "ray": np.ones(case.n)},
        "point out of bounds": {"x": case.ub + 1e-9},
    }
    for kind, changes in forgeries.items():
        with np.errstate(all="ignore"):
            assert [f.kind for f in judge(case, [(options, dataclasses.replace(result, **changes))])] == [kind]


@pytest.mark.parametrize(
    ("accident", "kind"), [(lambda: os.kill(os.getpid(), signal.SIGKILL), "the process died"), (signal.pause, "hang")]
)
def test_a_death_or_a_hang_costs_only_its_own_problem(monkeypatch, accident, kind):
    monkeypatch.setattr("fuzzing.runner.generate", lambda seed: accident() if seed == 2 else generate(seed, tame=True))
    outcomes = list(survey([1, 2, 3], use_scip=False, patience=5.0, max_iter=100))
    assert [outcome.seed for outcome in outcomes] == [1, 2, 3]
    assert [(o.seed, o.findings[0].kind) for o in outcomes if o.verdict == "crash"] == [(2, kind)]
