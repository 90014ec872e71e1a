"""Integers, semi-continuous variables, ordered sets and indicators in files, against enumeration, HiGHS and SCIP."""

import itertools
import random

import highspy
import numpy as np
import pyscipopt
import pytest
from scipy.optimize import linprog

import globopt as go
from globopt.errors import ModelError

LP = """Maximize
 gain: 2 n + 3 b - s - k + 4 u + v + 2 w
Subject To
 cap: n + s + k <= 9.5
 need: s + k >= 0.5
 if: b = 1 -> n + u <= 3
Bounds
 2 <= s <= 5
 1.5 <= k <= 6
 u <= 1
 v <= 1
 w <= 1
Generals
 n k
Binaries
 b
Semi-Continuous
 s k
SOS
 set: S2:: u:1 w:3 v:2
End
"""
MPS = """NAME
OBJSENSE MAX
ROWS
 N  gain
 L  cap
 G  need
 L  if
COLUMNS
    M1        'MARKER'                 'INTORG'
    n         gain      2              cap       1
    n         if        1
    M2        'MARKER'                 'INTEND'
    b         gain      3
    s         gain      -1             cap       1
    s         need      1
    k         gain      -1             cap       1
    k         need      1
    u         gain      4              if        1
    v         gain      1
    w         gain      2
RHS
    RHS       cap       9.5            need      0.5
    RHS       if        3
BOUNDS
 PL BND       n
 BV BND       b
 LO BND       s         2
 SC BND       s         5
 LO BND       k         1.5
 SI BND       k         6
 UP BND       u         1
 UP BND       v         1
 UP BND       w         1
SOS
 S2 set
    u         1
    w         3
    v         2
INDICATORS
 IF if        b         1
ENDATA
"""
SET = " S2 set\n    u         1\n    w         3\n    v         2\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "model").write_text(text, encoding="utf-8")
        return go.read(tmp_path / "model")

    return read


def optimum(problem):
    result = problem.solve(time_limit=20)
    assert result.status in ("optimal", "infeasible")
    return pytest.approx(result.fun, rel=1e-5, abs=1e-5) if result.success else None


def assert_is_the_example(problem):
    *columns, switches = problem.variables
    assert [column.has_integers for column in columns] == [True, True, False, True, False, False, False]
    assert problem.model.ub[:7].tolist() == [np.inf, 1, 5, 6, 1, 1, 1] and switches.shape == (5,)
    assert optimum(problem) == 17


@pytest.mark.parametrize("text", [LP, MPS], ids=["lp", "mps"])
@pytest.mark.parametrize(
    "saved",
    [str, str.upper, str.lower, lambda text: text.replace("\n ", "\n"), lambda text: text.replace(" ", "\t")],
    ids=["plain", "upper", "lower", "flush left", "tabs"],
)
def test_the_files_variables_come_first(text, saved, read):
    problem = read(saved(text))
    assert "".join(variable.name.lower() for variable in problem.variables[:7]) == "nbskuvw"
    assert_is_the_example(problem)


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        *[(LP, "Generals\n", word) for word in ("gen ", "General\n", "Integers\n", "int\n", "Generals:\n")],
        *[(LP, "Binaries", word) for word in ("bin", "Binary")],
        *[(LP, "Semi-Continuous", word) for word in ("semi", "Semis", "Semi continuous", "Semicontinuous")],
        (LP, " n k\n", " n\nSemi-Integer\n k\n"),
        (LP, "set: S2:: u:1 w:3 v:2", "S2 :: u : -1\n w : 3e0\n v : +2.5"),
        (LP, "set: S2:: u:1 w:3 v:2", "S1: S2:: u v w\n none: S1::\n one: S1:: n:1"),
        (LP, "w:3 v:2", "v:1 w:1"),
        (LP, "b = 1 -> n + u <= 3", "b=1->n+u<=3"),
        (LP, "b = 1 -> n + u <= 3", "b = 1 ->\n -inf <= n + u + b <= 4"),
        (LP.replace(" n ", " gen ").replace(" b", " end"), "", ""),
        (LP.replace(" u", " u[1,2]").replace(" w", " w[-1]"), "", ""),
        (MPS, " PL BND       n", " LI BND       n         0"),
        (MPS, " BV BND       b", " BV BND       b         1"),
        (MPS, " BV BND       b", " UI BND       b         1"),
        (MPS.replace("BND", "   "), " BV           b", " BV b 1"),
        (MPS, " SI BND       k         6", " SC BND k 6\n LI BND k 1.5"),
        (MPS, SET, " S2\n    u\n    v\n    w\n"),
        (MPS, SET, " S2 SOS set 1\n    u:1\n    w:3\n    v:2\n"),
        (MPS, SET, " S2 set 9\n  * the members\n    u 1 $ first\n    w 3\n    v 2\n"),
        (MPS, "SOS\n" + SET, "SETS\n S2 S2\n S1 other\n    S2 u 1\n    S2 w 3\n    S2 v 2\n"),
        (MPS.replace(" u  ", " u u"), "", ""),
        (MPS.replace(" v ", " S1"), "", ""),
        (MPS.replace(" u ", " *u"), "", ""),
        (
            MPS.replace("SOS\n" + SET, "").replace("RHS\n", "    end 'MARKER' 'SOSEND'\nRHS\n"),
            "    u         gain",
            " S2 set 'MARKER' 'SOSORG'\n    u         gain",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_dialects(text, old, new, read):
    assert old in text
    assert_is_the_example(read(text.replace(old, new)))


def one_column(bounds, marked=False):
    column = " m 'MARKER' 'INTORG'\n x c 1\n m 'MARKER' 'INTEND'" if marked else " x c 1"
    lines = [line if line[0] == "*" else f" {line[:2]} set x {line[2:]}" for line in bounds.split("; ") if line]
    return "\n".join(["ROWS", " N c", "COLUMNS", column, "BOUNDS", *lines, "ENDATA"])


def declared(bounds, section):
    return f"min x\nbounds\n {bounds}\n{section}\n x\nend"


@pytest.mark.parametrize(
    ("text", "allowed"),
    [
        (one_column("", marked=True), [0, 1]),
        (one_column("LO 1", marked=True), [1, 2, 7]),
        (one_column("MI", marked=True), [-2, 0, 1, 2, 7]),
        (one_column("SC 2", marked=True), [0, 1, 2]),
        (one_column("UI -1"), [-2]),
        (one_column("FX 1; BV"), [1]),
        (one_column("BV; UP 5"), [0, 1]),
        (one_column("LO 2; SC 1e30"), [0, 2, 2.5, 7]),
        (one_column("LO -2; SC 1"), [-2, 0, 0.5, 1]),
        (one_column("LO 2; SC 0"), [0]),
        (one_column("SC 0"), [0]),
        (one_column("* Note: variable lower bounds are 0 unless specified otherwise; SC 1"), [0, 0.5, 1]),
        (declared("", "general"), [0, 1, 2, 7]),
        (declared("x free", "binary"), [0, 1]),
        (declared("x <= 0", "binary"), [0]),
        (declared("x <= 1", "semi"), [0, 0.5, 1]),
        (declared("x = 2.5", "semi"), [0, 2.5]),
        (declared("7 <= x <= 2", "semi"), [0]),
    ],
)
def test_the_values_that_a_column_may_take(text, allowed, read):
    model = read(text).model
    switches = list(itertools.product((0, 1), repeat=model.size - 1))
    values = [-2, 0, 0.5, 1, 2, 2.5, 7]
    assert [x for x in values if any(model.check([x, *on]).is_feasible for on in switches)] == allowed


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (LP, " n k\n", " n, k\n", "line 14: 'n,' is not a name"),
        (LP, " n k\n", " n k 3\n", "line 14: expected a variable"),
        (LP, " n k\n", " N k\n", "line 14: 'N' is in no objective, row or bound"),
        (LP, "Binaries", "Binarys", "line 15: 'Binarys' is in no"),
        (LP.replace(" n ", " gen "), " gen k", "gen k", "line 14: 'gen' may be the variable"),
        (LP, "Binaries", "Generals", "line 6: 'b' is an indicator, so it must be declared binary"),
        (LP, " u <= 1", " b >= 2", "line 10: no value of 'b' .* binary"),
        (LP, " u <= 1", " n <= 1e18", r"line 10: .*2\*\*53"),
        (LP, "2 <= s <= 5", "-5 <= s <= -2", "line 8: .*solvers differ"),
        (LP, "b = 1", "b = 2", "line 6: before ->"),
        (LP, "b = 1", "b >= 1", "line 6: before ->"),
        (LP, "->", "<->", "line 6: .*only -> is read"),
        (LP, "->", "<-", "line 6: .*only -> is read"),
        (LP, "<= 3", "<= 3 -> n <= 1", "line 6: .*has the form b = 1 -> row"),
        (LP, "S2::", "S3::", "line 20: .*found 'S3'"),
        (LP, "set: S2::", "", "line 20: a set opens with"),
        (LP, "v:2", "u:2", "line 20: 'u' occurs twice"),
        (LP, "v:2", "v", "line 20: give a weight"),
        (LP, "v:2", "v:", "line 21: expected a weight"),
        (LP, "v:2", "y:2", "line 20: 'y' is in no"),
        (MPS, "'INTEND'", "'INTENT'", "line 12: a marker is"),
        (MPS, "'INTEND'", "'SOSEND'", "line 12: .*no SOSORG"),
        (MPS, "'INTEND'", "'SOSORG'", "line 12: .*no SOSEND"),
        (MPS, "s         5", "s", "line 28: SC needs an upper bound"),
        (MPS, " LO BND       s         2\n", "", "line 27: .*no lower bound"),
        (MPS, " LO BND       s         2", " UP BND s 7", "line 28: .*two upper bounds"),
        (MPS, " S2 set", " S3 set", "line 35: a set opens with"),
        (MPS, " S2 set", " S2 set u 1 w 3 v 2", "line 35: .*its own line"),
        (MPS, "    w         3", "    y         3", "line 37: the column 'y' is not declared"),
        (MPS, "    w         3", "    w         3 v 2", "line 37: a member's line"),
        (MPS, "    w         3", "    w         3,5", "line 37: .*decimal point"),
        (MPS, "b         1\n", "b\n", "line 40: .*0 or 1"),
        (MPS, "b         1\n", "b 2\n", "line 40: .*0 or 1"),
        (MPS, "b         1\n", "n 1\n", "line 40: 'n' is an indicator"),
        (MPS, "b         1\n", "b 1\n IF if b 0\n", "line 41: .*second indicator"),
        (MPS, "IF if  ", "IF gain", "line 40: .*type N"),
    ],
    ids=lambda value: value[:12],
)
def test_a_fault_is_named_with_its_line(text, old, new, message, read):
    with pytest.raises(ModelError, match=message):
        read(text.replace(old, new))


@pytest.mark.parametrize("text", [LP, MPS], ids=["lp", "mps"])
def test_a_damaged_file_is_read_or_refused_with_a_line(text, read):
    rng = random.Random(0)
    pieces = [*text.split(), *"\n\n\n::[]*+-=<>", " ", "", "", "inf", "-inf", "1e19", "1e999"]
    for _ in range(600):
        at = rng.randrange(len(text))
        damaged = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 5, 30]) :]
        try:
            read(damaged)
        except ModelError as error:
            assert ", line " in str(error), damaged


@pytest.mark.parametrize("top", ["10", "1e9", "1e15", "inf"])
def test_a_far_bound_lets_nothing_leak(top, read):
    bounds = f"bounds\n x <= {top}\n y <= {top}\n"
    assert optimum(read(f"max x + 99 b\nst\n x + y <= 9\n b = 1 -> x <= 2\n{bounds}binary\n b\nend")) == 101
    assert optimum(read(f"min x + y\nst\n x >= 0.001\n{bounds} x >= 2\nsemi\n x\nend")) == 2
    assert optimum(read(f"min x + y\nst\n x >= 0.001\n y >= 0.001\n{bounds}sos\n S1:: x:1 y:2\nend")) is None


def test_an_indicator_may_switch_a_quadratic_row(read):
    assert optimum(read("max x + 9 b\nst\n b = 1 -> [ x^2 ] <= 4\nbounds\n x <= 5\nbinary\n b\nend")) == 11


def terms(row):
    return " ".join(f"{value:+} x{j}" for j, value in enumerate(row))


@pytest.mark.parametrize("seed", range(40))
def test_random_files_agree_with_enumeration(seed, read):
    """x0 is semi-continuous, x1 switches a row, and four columns of any sign form a set. Rows keep all within 8."""
    rng, n, inf = np.random.default_rng(seed), 6, np.inf
    ranges = [(0, 4), (-3, 5), (-inf, inf), (0, inf), (-inf, 0), (-inf, 2), (0, 3), (-2, inf), (1, 4), (-4, -1)]
    bounds = [(rng.choice([-1, 0, 2.5]), rng.choice([4, inf])), (0, 1), *(ranges[k] for k in rng.integers(10, size=4))]
    cost, row, switched = rng.integers(-5, 6, (3, n))
    width, value, weights = 1 + seed % 2, rng.integers(2), rng.permutation(4) - 1
    relation = rng.choice(["<=", ">=", "="])
    lines = ["min", terms(cost), "st", f"{terms(row)} <= 3", f"x1 = {value} -> {terms(switched)} {relation} 1.5"]
    lines += [*(f"-8 <= x{j} <= 8" for j in range(n)), "bounds"]
    lines += [f"{lower} <= x{j} <= {upper}" for j, (lower, upper) in enumerate(bounds)]
    lines += ["semi x0", "binary x1", "sos", f"S{width}::", *(f"x{j + 2}:{w}" for j, w in enumerate(weights)), "end"]
    found = []
    for is_on, x1, first in itertools.product((False, True), (0, 1), range(5 - width)):
        box = np.clip([bounds[0] if is_on else (0, 0), (x1, x1), *bounds[2:]], -8, 8)
        zeros = np.eye(n)[2 + np.delete(np.argsort(weights), range(first, first + width))]
        signs = {"<=": [1], ">=": [-1], "=": [1, -1]}[relation] if x1 == value else []
        a, b = [row, *(sign * switched for sign in signs)], [3, *(sign * 1.5 for sign in signs)]
        piece = linprog(cost, a, b, zeros, np.zeros(len(zeros)), box)
        found += [piece.fun] * piece.success
    assert optimum(read("\n".join(lines))) == min(found, default=None)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("seed", range(8))
def test_what_highs_writes(seed, suffix, tmp_path):
    rng, highs = np.random.default_rng(seed), highspy.Highs()
    highs.silent()
    kinds = [(0, -2, 4), (1, 0, 1), (1, 0, np.inf), (1, -3, 2), (2, 1.5, 4), (2, 0, 3), (3, 2, 5), (2, 3, 9)]
    x = [
        highs.addVariable(lower, upper, rng.integers(-5, 6), highspy.HighsVarType(kind), f"x{j}")
        for j, (kind, lower, upper) in enumerate(kinds)
    ]
    highs.addVariable(0, np.inf, 0, highspy.HighsVarType.kInteger, "idle")
    for row in rng.integers(1, 6, (3, len(x))).tolist():
        highs.addConstr(sum(a * v for a, v in zip(row, x, strict=True)) <= 11.5)
    highs.writeModel(str(tmp_path / f"m.{suffix}"))
    highs.run()
    assert optimum(go.read(tmp_path / f"m.{suffix}")) == highs.getObjectiveValue()


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("seed", range(8))
def test_what_scip_writes(seed, suffix, tmp_path):
    rng, scip = np.random.default_rng(seed), pyscipopt.Model()
    scip.hideOutput()
    kinds = [("B", 0, 1), ("I", 0, None), ("I", -3, 2), ("C", -2, 4), ("C", 0, 5), ("C", -1, 3), ("C", 0, 2)]
    x = np.array([scip.addVar(f"x[{j}]", *kind, obj=rng.integers(-5, 6)) for j, kind in enumerate(kinds)])
    scip.addCons(rng.integers(1, 6, x.size) @ x <= 11.5)
    scip.addCons(x[2] * x[3] - x[4] * x[4] <= 1)
    scip.addConsIndicator(rng.integers(1, 4, 3) @ x[1:4] <= 1, x[0], activeone=bool(seed % 2), name="if")
    scip.addConsSOS1([x[1], x[6]], name="one")
    scip.addConsSOS2(list(x[2:]), rng.permutation(5).tolist(), name="two")
    scip.writeProblem(str(tmp_path / f"m.{suffix}"), verbose=False)
    scip.optimize()
    assert optimum(go.read(tmp_path / f"m.{suffix}")) == scip.getObjVal()


def test_a_large_set_stays_sparse(read):
    names = [f"x{j}" for j in range(2000)]
    bounds = "".join(f" {name} <= 1\n" for name in names)
    rows = read(f"min x0\nbounds\n{bounds}sos\n S2:: {' '.join(names)}\nend").constraints[-1]
    assert rows.lhs.matrix.nnz == 3 * len(names) - 2
