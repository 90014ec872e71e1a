"""An affine form holds every value of its node on the box, and closes in on it to second order."""

import numpy as np
import pytest

import globopt as go
from globopt._core.forms.forms import Forms
from globopt._core.forms.program import Program
from globopt._core.tape.analysis import analyse
from globopt.structure.draft import Draft
from globopt.structure.lifting import lift
from globopt.structure.normal_form import apply
from globopt.structure.rules.polynomials import merge_polynomials

T = np.linspace(0.1, 2, 12)
SMOOTH = {
    **{f"power {p}": lambda a, b, p=p: (a * T + b + 9) ** p for p in (2, 3, 0.5, 0.3, 1.5, -1, -2, -0.5)},
    "odd power": lambda a, b: (a - T * b) ** 3,
    "exp": lambda a, b: a * go.exp(-b * T),
    "log": lambda a, b: go.log(1 + (a - T) ** 2) * b,
    "ratio": lambda a, b: (a + T) / (b - 9 * T - 4),
    "polynomial": lambda a, b: a**4 - 3 * a**3 + a + b * T,
    "softplus": lambda a, b: np.logaddexp(a * T, b),
    "norm": lambda a, b: go.norm(a * T + b + 9),
}
ROUGH = {
    "pole": lambda a, b: 1 / (a - T) + (b + T) ** -2,
    "root at its rim": lambda a, b: go.sqrt(a + T) + go.log(b + T),
    "kinks": lambda a, b: abs(a - T) - go.maximum(a * T, b, 0.5),
    "overflow": lambda a, b: np.logaddexp(400 * a + T, 400 * a - T) + go.exp(300 * b) * T,
}


def tape_of(formula):
    x = go.Variable(2, lb=-3, ub=3)
    draft = Draft(lift(go.Problem(go.sum(formula(x[0], x[1]))).model).tape)
    assert analyse(draft.tape) and apply(merge_polynomials, draft)
    return draft.tape


@pytest.mark.parametrize("name", SMOOTH | ROUGH)
def test_a_form_holds_every_value_on_its_box(name):
    tape, rng, checked = tape_of((SMOOTH | ROUGH)[name]), np.random.default_rng(0), 0
    forms = Forms(Program(tape))
    for _ in range(60):
        lo = np.maximum(rng.uniform(-3, 3, 2), tape.all_limits()[0][:2])
        hi = np.minimum(lo + 10.0 ** rng.uniform(-13, 1, 2) * (rng.random(2) < 0.9), 3)
        found = forms.on_box(lo.tolist(), hi.tolist())
        for d in (*rng.uniform(-1, 1, (6, 2)), *rng.choice([-1.0, 1.0], (4, 2))):
            x = np.clip((lo + hi) / 2 + d * (hi - lo) / 2, lo, hi)
            values = tape.values(x)
            if not (tape.is_feasible(x, 0.0) and np.isfinite(values[tape.objective])):
                continue
            centres, slopes, errors, least, most = map(np.array, zip(*found, strict=True))
            d = (x - centres[:2]) / np.maximum(slopes[:2].diagonal(), 1e-300)
            slack = 1e-13 * (np.abs(values) + tape.sensitivities(x))
            assert (np.abs(centres + slopes @ d - values) <= errors + slack).all()
            assert ((least - slack <= values) & (values <= most + slack)).all()
            checked += 1
    assert checked >= 100


@pytest.mark.parametrize("name", SMOOTH)
def test_a_tenth_of_the_box_has_a_hundredth_of_the_error(name):
    tape = tape_of(SMOOTH[name])
    forms = Forms(Program(tape))
    wide, narrow = (forms.on_box([0.7, 0.4], [0.7 + w, 0.4 + w])[tape.objective][2] for w in (1e-2, 1e-3))
    assert 0 < narrow < wide / 80
