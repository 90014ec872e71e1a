"""SCIP as a source of points. Its tolerances mislead, so a point counts only once NumPy has verified it."""

import functools

import numpy as np
import pyscipopt


class _Term:
    """A scalar of SCIP's. Each operand of a nonlinear step gets a variable, so that nothing is multiplied out."""

    def __init__(self, model, value):
        self.model, self.value = model, value

    def named(self):
        if not isinstance(self.value, pyscipopt.Variable):
            variable = self.model.addVar(lb=None)
            self.model.addCons(variable == self.value)
            self.value = variable
        return self.value

    def apply(self, function):
        return _Term(self.model, function(self.named()))

    def __add__(self, other):
        if isinstance(other, np.ndarray):
            return NotImplemented
        return _Term(self.model, self.value + (other.value if isinstance(other, _Term) else float(other)))

    def __mul__(self, other):
        if isinstance(other, np.ndarray):
            return NotImplemented
        if isinstance(other, _Term):
            return self.apply(lambda v: v * other.named())
        return _Term(self.model, self.value * float(other))

    def __pow__(self, p):
        return self.apply(lambda v: v**p)

    def __truediv__(self, other):
        return self * other**-1.0

    def __rtruediv__(self, other):
        return self**-1.0 * other

    def __neg__(self):
        return self * -1.0

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __abs__(self):
        return self.apply(abs)

    __radd__, __rmul__ = __add__, __mul__


def _larger(a, b):
    return (a + b + abs(a - b)) * 0.5


def _largest(v):
    return functools.reduce(_larger, v)


_exp, _log, _sqrt = (
    np.frompyfunc(lambda term, f=f: term.apply(f), 1, 1) for f in (pyscipopt.exp, pyscipopt.log, pyscipopt.sqrt)
)
_FUNCTIONS = {
    "inf": np.inf,
    "sum": np.sum,
    "prod": np.prod,
    "max": _largest,
    "min": lambda v: -_largest(-v),
    "maximum": lambda *args: _largest(args),
    "minimum": lambda *args: -_largest([-a for a in args]),
    "sum_squares": lambda v: v @ v,
    "quad_form": lambda v, q: v @ q @ v,
    "norm": lambda v, p=2: _sqrt(v @ v) if p == 2 else (np.sum if p == 1 else _largest)(abs(v)),
    "exp": _exp,
    "log": _log,
    "sqrt": _sqrt,
    "log_sum_exp": lambda v: _log(np.sum(_exp(v))),
    "bowl": lambda v: _sqrt(1 + v @ v),
    "funnel": lambda v: np.sum(abs(v)),
    "dome": lambda v: -(v @ v),
}


@functools.cache
def _model():
    """One model for all solves, since loading SCIP's plugins costs as much as a small solve."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    model.setParams({"limits/gap": 1e-6, "limits/absgap": 1e-8, "misc/catchctrlc": False})
    return model


def solve(case, seconds=1e20, nodes=-1):
    """Return SCIP's best point, or None, and its bound on the objective."""
    model = _model()
    model.freeProb()
    model.createProbBasic()
    model.setParams({"limits/time": seconds, "limits/totalnodes": nodes})
    kinds = ["I" if case.integer is not None and case.integer[j] else "C" for j in range(case.n)]
    xs = [
        model.addVar(lb=max(lo, -1e20), ub=min(hi, 1e20), vtype=kind)
        for lo, hi, kind in zip(case.lb, case.ub, kinds, strict=True)
    ]
    names = _FUNCTIONS | case.data | {"x": np.array([_Term(model, v) for v in xs])}
    for text in case.constraints:
        relation = next(relation for relation in ("<=", ">=", "==") if relation in text)
        left, right = (eval(side, names) for side in text.split(relation))
        for row in np.ravel(left - right):
            model.addCons({"<=": row.value <= 0, ">=": row.value >= 0, "==": row.value == 0}[relation])
    model.setObjective(eval(case.objective, names).named(), case.sense + "imize")
    try:
        model.optimize()
    except Exception:  # PySCIPOpt has no class of its own for SCIP's numerical troubles
        return None, -case.sign * np.inf
    return np.array([model.getVal(v) for v in xs]) if model.getNSols() else None, model.getDualbound()
