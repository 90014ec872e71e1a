"""Options and results."""

import dataclasses
import pickle

import numpy as np
import pytest

from globopt.errors import ModelError
from globopt.modeling.expression import Variable
from globopt.modeling.model import Model
from globopt.options import Options
from globopt.result import Result, Status


def test_parse_keeps_defaults_and_converts():
    assert dataclasses.asdict(Options.parse({})) == dataclasses.asdict(Options())
    hint = np.array([1, 2])
    options = Options.parse({"memory_limit": 1e9, "max_iter": np.int64(5), "x0": hint, "time_limit": 3})
    hint[0] = 7
    options = dataclasses.replace(pickle.loads(pickle.dumps(options)), rtol=0.1)
    assert (options.memory_limit, options.max_iter, options.x0.tolist(), options.time_limit) == (10**9, 5, [1, 2], 3)
    assert Options.parse({"method": "bbp", "published": True, "mu": 3}).mu == 3


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"timelimit": 1}, "Did you mean 'time_limit'"),
        ({"method": "SAM"}, "Did you mean 'sam'"),
        ({"method": None}, "Unknown method"),
        ({"rtol": -1}, "rtol"),
        ({"rtol": "1e-6"}, "rtol"),
        ({"atol": np.nan}, "atol"),
        ({"feas_tol": 0}, "feas_tol"),
        ({"time_limit": True}, "time_limit"),
        ({"max_iter": 1.5}, "whole number"),
        ({"workers": 0}, "workers"),
        ({"x0": [np.nan]}, "x0"),
        ({"x0": [[1], [2, 3]]}, "x0"),
        ({"callback": 3}, "callback"),
        ({"verbose": "yes"}, "verbose"),
        ({"published": True}, "needs method"),
        ({"method": "bbp", "mu": 5}, "published bbp"),
        ({"method": "sam", "published": True, "tighten": True}, "published conical"),
        ({"method": "bbp", "published": True, "growth": 1}, "growth"),
    ],
)
def test_bad_options_are_refused(given, message):
    with pytest.raises(ModelError, match=message):
        Options.parse(given)


def test_result_derives_evaluates_and_pickles():
    x = Variable(2)
    made = Result(status=Status.optimal, x=np.array([1.0, 2.0]), fun=3.0, bound=2.5, _evaluator=Model(x.sum()))
    result = pickle.loads(pickle.dumps(made))
    assert (result.success, result.gap, result.status, result.value(x @ x)) == (True, 0.5, "optimal", 5)
    result.value(x)[0] = 9
    assert result.x.tolist() == [1, 2]
    assert "   status: optimal\n      fun: 3\n    bound: 2.5\n" in repr(result)


def test_result_without_a_point():
    result = Result(status=Status.infeasible, fun=np.inf, bound=np.inf, message="<b>w</b> cannot be met")
    assert (result.success, result.gap) == (False, 0)
    assert "&lt;b&gt;w" in result._repr_html_() and "<b>" not in result._repr_html_()
    with pytest.raises(ModelError, match="infeasible"):
        result.value(Variable())
