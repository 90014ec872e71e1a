"""The portfolio with the highest Sharpe ratio, typed as it is defined, from a table of returns. Needs pandas."""

import numpy as np
import pandas as pd

import globopt as go

ASSETS = ["energy", "health", "industry", "property", "retail", "software", "telecom", "utilities"]

# Ten years of synthetic monthly returns: a drift, one market factor and noise.
rng = np.random.default_rng(1)
market = rng.normal(0, 0.03, size=(120, 1)) * rng.uniform(0.5, 1.5, size=len(ASSETS))
returns = pd.DataFrame(0.008 + market + rng.normal(0, 0.04, size=market.shape), columns=ASSETS)
mean, covariance = 12 * returns.mean(), 12 * returns.cov().to_numpy()

weights = go.Variable(lb=0, ub=0.3, name="weights", index=ASSETS)
risk = go.sqrt(weights @ covariance @ weights)

# At the second rate every excess return is negative. The usual change of variables then fails, and this does not.
for riskless_rate in (0.02, 0.25):
    result = go.maximize((mean @ weights - riskless_rate) / risk, [go.sum(weights) == 1])
    assert result.success
    print(f"Riskless rate {riskless_rate:.0%}: Sharpe ratio {result.fun:.4f}, volatility {result.value(risk):.1%}")
    print(result.value(weights).round(3).to_frame().T.to_string(index=False), end="\n\n")
