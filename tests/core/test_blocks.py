"""The LP whose rows share no column, against HiGHS."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

from globopt._core.lp.blocks import BlockLP


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_is_the_optimum_and_the_point_attains_it(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 7, 5)
    width = lengths.sum() + 2  # two columns are in no row
    whole = (lambda values: values.round() + 0.0) if seed % 2 else (lambda values: values)
    coefs = np.append(rng.choice([-1, 1], width - 2) * whole(rng.uniform(0.6, 3, width - 2)), [0, 0])
    box = np.sort(whole(rng.uniform(-3, 3, (2, width))), axis=0)
    starts = np.append(0, lengths.cumsum())
    matrix = np.hstack([block_diag(*np.split(coefs[:-2], starts[1:-1])), np.zeros((5, 2))])
    levels = matrix @ rng.uniform(*box)
    sides = levels + np.array([-rng.choice([0, 1, np.inf], 5), rng.choice([0, 1, np.inf], 5)])
    forms, weights = whole(rng.normal(size=(3, width))), rng.normal(size=3)
    lp = BlockLP(
        starts.tolist(), coefs, sides, box, 3 * np.arange(width + 1), np.tile([0, 1, 2], width), forms.T.ravel(), 3
    )
    bound, values = lp.minimize(weights)

    limits = np.append(sides[1], -sides[0])
    kept = np.isfinite(limits)
    peer = linprog(weights @ forms, np.vstack([matrix, -matrix])[kept], limits[kept], bounds=box.T)
    assert peer.fun - 1e-9 <= bound <= peer.fun + 1e-13
    assert values == pytest.approx(forms @ lp.point) and weights @ values == pytest.approx(peer.fun)
    assert (matrix @ lp.point >= sides[0] - 1e-12).all() and (matrix @ lp.point <= sides[1] + 1e-12).all()
