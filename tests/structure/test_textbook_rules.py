"""Each rewrite and each shortcut is reached by its family of random problems, and keeps their optima."""

import numpy as np
import pytest
from fuzzing.judge import examine, runs
from fuzzing.runner import report
from fuzzing.textbook_generator import TEXTBOOK, generate_textbook

from globopt.methods import box


@pytest.mark.parametrize("family", TEXTBOOK)
def test_a_rule_keeps_the_optimum(family, monkeypatch):
    monkeypatch.setattr(box, "_MANY_TERMS", 0)
    reached = closed = 0
    for seed in range(16):
        case = generate_textbook(seed, family, tame=True)
        with np.errstate(all="ignore"):
            findings, answers = examine(case, runs(["auto", "box", "conical"], max_iter=20_000))
        assert not [f for f in findings if f.verdict in ("wrong", "crash")], report(seed, case, findings)
        reached += TEXTBOOK[family] in case.build().explain()
        closed += any(result.status == "optimal" for _, result in answers)
    assert reached >= 3
    assert closed >= 8
