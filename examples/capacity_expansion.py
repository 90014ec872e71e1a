"""Plan a power system over a year of hours, where a larger plant costs less for each megawatt.

The model has 61,324 variables, and only the four capacities make it nonconvex. Give fewer hours as an argument for a
quicker run.
"""

import sys

import numpy as np

import globopt as go

hours = int(sys.argv[1]) if len(sys.argv) > 1 else 8760
rng, t = np.random.default_rng(0), np.arange(hours)
season, day = np.cos(2 * np.pi * t / 8760), np.sin(2 * np.pi * (t - 6) / 24)
weather = np.convolve(rng.normal(size=hours + 47), np.ones(48) / np.sqrt(48), "valid")
load = 900 + 150 * day + 100 * season + 20 * rng.normal(size=hours)  # MW
sunshine = np.maximum(day, 0).round(3) * (0.7 - 0.2 * season)
wind_share = np.clip(0.35 + 0.1 * season + 0.22 * weather, 0, 1)

names = ["gas", "solar", "wind", "battery"]
capacity = go.Variable(4, lb=0, ub=3000, name="capacity")
gas, solar, wind, charge, discharge, stored, shed = (go.Variable(hours, lb=0) for _ in range(7))
constraints = [
    gas <= capacity[0],
    solar <= sunshine * capacity[1],
    wind <= wind_share * capacity[2],
    charge <= capacity[3],
    discharge <= capacity[3],
    stored <= 4 * capacity[3],
    stored == stored[t - 1] + 0.92 * charge - discharge / 0.92,  # the year ends as it began
    gas + solar + wind + discharge - charge + shed == load,
]

per_megawatt = np.array([80e3, 45e3, 110e3, 55e3])  # $ a year, for a plant of 500 MW
investment = 500 * per_megawatt @ (capacity / 500) ** 0.8
running = 8760 / hours * go.sum(75 * gas + discharge + 3000 * shed)
problem = go.Problem(investment + running, constraints)

print(problem.explain())
result = problem.solve()
print(f"\n{result.status} in {result.time:.1f} s: ${result.fun:,.0f} a year, and no plan is below ${result.bound:,.0f}")
for name, size in zip(names, result.value(capacity), strict=True):
    print(f"{name:>8} {size:6.0f} MW")
print(f"load that is shed: {result.value(go.sum(shed)) / load.sum():.3%}")
