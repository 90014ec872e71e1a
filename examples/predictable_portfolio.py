"""Find the most predictable portfolio: the one whose variance is most explained by a few signals known in advance.

The share explained is a convex function over a convex function, so a local solver can stop at the wrong peak.
"""

import numpy as np
from scipy.optimize import LinearConstraint, minimize

import globopt as go

ASSETS, SIGNALS = 30, 3

# Synthetic data: returns are loadings on the signals, plus common shocks, plus each asset's own noise.
# With many seeds the local solver happens to be right. It cannot tell those from this one.
rng = np.random.default_rng(5)
B = 0.4 * rng.normal(size=(SIGNALS, ASSETS))
shocks = rng.normal(size=(ASSETS, 4))
S = B.T @ B + shocks @ shocks.T + np.diag(rng.uniform(1, 4, ASSETS))

weights = go.Variable(ASSETS, lb=0, ub=1, name="weights")
result = go.maximize(go.sum_squares(B @ weights) / (weights @ S @ weights), [go.sum(weights) == 1])

local = minimize(
    lambda w: -np.sum((B @ w) ** 2) / (w @ S @ w),
    np.full(ASSETS, 1 / ASSETS),
    method="SLSQP",
    bounds=[(0, 1)] * ASSETS,
    constraints=LinearConstraint(np.ones(ASSETS), 1, 1),
    options={"ftol": 1e-12, "maxiter": 1000},
)
assert result.success and local.success and -local.fun < result.fun

print("Share of the portfolio's variance that the signals explain")
print(f"  SciPy's SLSQP, from equal weights  {-local.fun:.2%}  a local maximum")
print(f"  globopt                            {result.fun:.2%}  proved: no portfolio exceeds {result.bound:.4%}")
