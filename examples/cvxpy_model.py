"""Solve a CVXPY model that is not DCP: place a depot near four towns, but outside a nature reserve."""

import cvxpy as cp
import numpy as np

import globopt.interop.cvxpy  # noqa: F401 - adds method="globopt"

towns = np.array([[0.0, 0.0], [8.0, 1.0], [7.0, 7.0], [1.0, 6.0]])
trips = np.array([3.0, 2.0, 3.0, 2.5])
reserve = np.array([3.5, 3.5])

depot = cp.Variable(2, bounds=[0, 8], name="depot")
radius = cp.Parameter(nonneg=True, name="radius")
distance = sum(count * cp.norm(depot - town) for count, town in zip(trips, towns, strict=True))
problem = cp.Problem(cp.Minimize(distance), [cp.norm(depot - reserve) >= radius])
print(f"DCP: {problem.is_dcp()}")

for kilometres in (1.0, 2.0, 3.0):
    radius.value = kilometres
    problem.solve(method="globopt")
    bound = problem.solver_stats.extra_stats.bound
    print(
        f"radius {kilometres:.0f} km: {problem.status}, depot at {depot.value.round(2)}, "
        f"{problem.value:.4f} km driven (no site is below {bound:.4f})"
    )
