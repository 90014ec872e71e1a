"""Place a depot as near as possible to some towns, but neither in the lake nor in the park. The map is invented."""

import numpy as np

import globopt as go

TOWNS = np.array([[1.0, 1.5], [8.5, 1.0], [9.0, 7.0], [5.0, 9.0], [0.5, 6.5], [4.0, 0.5]])  # km
TRIPS = np.array([12, 9, 14, 7, 10, 5])  # a day
LAKE_CENTRE, LAKE_RADIUS = np.array([4.6, 4.2]), 1.8
PARK = np.array([[5.5, 3.0], [7.5, 2.5], [8.2, 5.0], [6.5, 7.0], [4.5, 6.5]])  # corners, anticlockwise

# A point is outside a convex polygon if it is beyond at least one of its sides.
along = np.roll(PARK, -1, axis=0) - PARK
normals = np.column_stack([along[:, 1], -along[:, 0]])

site = go.Variable(2, name="site")
travel = sum(trips * go.norm(site - town) for town, trips in zip(TOWNS, TRIPS, strict=True))
outside_lake = go.norm(site - LAKE_CENTRE) >= LAKE_RADIUS
outside_park = go.max(normals @ site - (normals * PARK).sum(axis=1)) >= 0

for name, constraints in {
    "anywhere": [],
    "outside the lake": [outside_lake],
    "outside lake and park": [outside_lake, outside_park],
}.items():
    result = go.minimize(travel, constraints)
    assert result.success
    print(f"{name:22} site ({result.x[0]:.3f}, {result.x[1]:.3f})  {result.fun:.3f} km a day  gap {result.gap:.0e}")
