"""Rebalance each month to the portfolio that had the highest Sharpe ratio over the past year. Needs pandas."""

import numpy as np
import pandas as pd

import globopt as go

WINDOW, STEP = 252, 21  # trading days
ASSETS = ["energy", "health", "industry", "property", "retail", "software", "telecom", "utilities"]

# Synthetic daily returns: a drift, one market factor and noise.
rng = np.random.default_rng(0)
days = pd.bdate_range("2020-01-01", periods=4 * WINDOW)
market = rng.normal(0, 0.006, size=(len(days), 1)) * rng.uniform(0.5, 1.5, size=len(ASSETS))
noise = rng.normal(0, 0.008, size=market.shape)
returns = pd.DataFrame(rng.uniform(0.0004, 0.001, size=len(ASSETS)) + market + noise, index=days, columns=ASSETS)

weights = go.Variable(lb=0, ub=0.3, name="weights", index=ASSETS)


def best_sharpe_ratio(past: pd.DataFrame) -> go.Problem:
    mean, covariance = 252 * past.mean().to_numpy(), 252 * past.cov().to_numpy()
    return go.Problem(mean @ weights / go.sqrt(weights @ covariance @ weights), [go.sum(weights) == 1], sense="max")


ends = range(WINDOW, len(days), STEP)
results = go.solve_many([best_sharpe_ratio(returns.iloc[end - WINDOW : end]) for end in ends], workers=2)
assert all(result.success for result in results)

holdings = pd.DataFrame([result.value(weights) for result in results], index=days[ends])
earned = (holdings.reindex(days[WINDOW:], method="ffill") * returns.iloc[WINDOW:]).sum(axis=1)
print(holdings.assign(sharpe=[result.fun for result in results]).tail().round(2).to_string())
print(f"{len(results)} windows, largest gap {max(result.gap for result in results):.1e}")
print(f"Sharpe ratio out of sample: {np.sqrt(252) * earned.mean() / earned.std():.2f}")
