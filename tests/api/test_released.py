"""What was written against a release keeps working, and what it stored opens."""

import functools
import json
import math
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pytest
import released
from released.catalogue import ATOMS
from released.surface import PATHS, surface

import globopt as go
from globopt.cli import main
from globopt.modeling.graph import sort

FOLDER = Path(released.__file__).parent
COMMITS = sorted(path.stem for path in FOLDER.glob("*.pickle"))


@functools.cache
def parcels(commit):
    return pickle.loads((FOLDER / f"{commit}.pickle").read_bytes())


@pytest.fixture(params=COMMITS)
def stored(request):
    return lambda name: pickle.loads(parcels(request.param)[name])


def breaks(old, new):
    """Why a call that fits the old parameters may not fit the new ones, or None."""
    if old is None:
        return None
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new or ())}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if not any(kind == other for _, other, _ in new or ()):
                return f"*{name} is gone"
        elif name not in by_name or by_name[name][1] != kind or (kind != "KEYWORD_ONLY" and by_name[name][0] != place):
            return f"{name} is gone or has moved"
        elif default is not None and by_name[name][2] != default:
            return f"{name} has another default"
    known = {name for name, _, _ in old}
    needed = [n for n, kind, default in new if n not in known and default is None and not kind.startswith("VAR_")]
    return f"{needed[0]} is new and has no default" if needed else None


def test_a_changed_signature_is_noticed():
    old = [["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]]
    assert breaks(old, [*old, ["c", "KEYWORD_ONLY", "0"]]) is None
    for new in (old[::-1], old[:1], [*old, ["c", "KEYWORD_ONLY", None]], [old[0], ["b", old[1][1], "2"]], None):
        assert breaks(old, new)


@pytest.mark.parametrize("commit", COMMITS)
def test_every_name_and_signature_still_works(commit):
    old, new = json.loads((FOLDER / f"{commit}.json").read_text("utf-8")), surface()
    assert len(old) > 150 and not old.keys() - new.keys()
    assert not {name: why for name in old if (why := breaks(old[name], new[name]))}


@pytest.mark.parametrize("path", PATHS)
def test_a_path_that_the_manual_names_imports(path):
    assert pkgutil.resolve_name(path) is not None


def test_the_commands_flags(tmp_path, capsys):
    file = tmp_path / "model.lp"
    file.write_text("Maximize\n x + 2 y\nSubject To\n x + y <= 3\nEnd\n")
    flags = ["--json", "--time-limit", "60", "--method", "box", "--rtol", "1e-4", "--workers", "1"]
    assert main([str(file), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["fun"] == pytest.approx(6)


@pytest.mark.parametrize(("commit", "name"), [(c, n) for c in COMMITS for n in ATOMS if f"problem: {n}" in parcels(c)])
def test_a_stored_problem_solves(commit, name):
    problem, (formula, least) = pickle.loads(parcels(commit)[f"problem: {name}"]), ATOMS[name]
    result = problem.solve()
    assert result.success and result.fun == pytest.approx(least, rel=1e-6)
    assert str(problem.objective) == str(formula(problem.variables[0]))


def test_the_first_pickles_hold_every_atom_of_their_release():
    problems = [pickle.loads(parcel) for name, parcel in parcels("dee1c5b").items() if name.startswith("problem: ")]
    assert len(problems) == 28
    objectives = [problem.objective for problem in problems]
    assert len({type(node) for node in sort(objectives)[0]}) == 28


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded", "unattained", "undefined", "iteration_limit"])
def test_a_stored_result_opens_whole(stored, status):
    result = stored(f"result: {status}")
    assert result.status == status and status in repr(result) and status in result._repr_html_()
    assert result.success == (status == "optimal") and result.gap >= 0 and result.history.shape[1] == 3
    assert (result.ray is not None) == (status in ("unbounded", "unattained"))
    assert result.message and result.method and result.nit >= 0 and result.time > 0 and result.violation < 1e-7
    assert [str(status) for status in stored("statuses")] == [str(status) for status in go.Status][:12]


def test_stored_parts_make_a_problem(stored):
    x, product, constraints = stored("parts")
    result = go.maximize(product + stored("black box")(x), constraints)
    assert result.success and result.value(x) == pytest.approx([1.5, 3.5]) and result.fun == pytest.approx(19.75)


def test_stored_labels(stored):
    w, problem, result = stored("labelled")
    for answer in (result, problem.solve()):
        assert answer.value(w).to_dict() == pytest.approx({"a": 0.75, "b": 0.25})


@pytest.mark.parametrize(
    ("name", "dimension", "vertices", "edges", "after"),
    [("cut cube", 3, 10, 15, 8), ("flat", 2, 3, 3, 4), ("halfspaces", 2, 3, 3, 4), ("empty", -1, 0, 0, 0)],
)
def test_a_stored_polytope_can_be_cut(stored, name, dimension, vertices, edges, after):
    polytope = stored(f"polytope: {name}")
    assert (polytope.dimension, len(polytope.vertices), len(polytope.edges)) == (dimension, vertices, edges)
    polytope.cut(np.eye(polytope.vertices.shape[1])[0], 0.25)
    assert len(polytope.vertices) == after


def test_stored_curves(stored):
    for name in ("linear", "with its root"):
        curve = stored(f"curve: {name}")
        assert (curve(0), curve(1), curve.root, *curve.breakpoints) == pytest.approx((2, -2, 0.6, 0.25))
    curve = stored("curve: solved")
    assert curve.root == pytest.approx(1) and math.isclose(curve(2), -0.75, rel_tol=1e-6)
