"""Data envelopment analysis: score each clinic with the weights that flatter it most. The clinics are invented.

A score is weighted outputs over weighted inputs, under weights by which no clinic scores above 1.
"""

import numpy as np

import globopt as go

CLINICS = ["North", "South", "East", "West", "Harbour", "Hill", "Market", "Station"]
INPUTS = np.array([[12, 30], [18, 28], [9, 22], [25, 61], [14, 45], [7, 19], [20, 35], [16, 40]])  # doctors, nurses
OUTPUTS = np.array(  # thousands of visits, hundreds of operations
    [[41, 9], [48, 15], [35, 4], [70, 24], [39, 13], [18, 5], [66, 10], [44, 8]]
)

u = go.Variable(2, lb=0, name="output weights")
v = go.Variable(2, lb=0, name="input weights")
# Only the weights' proportions matter. Fixing their scale keeps every denominator above zero.
constraints = [(OUTPUTS @ u) / (INPUTS @ v) <= 1, go.sum(v) == 1]
problems = [
    go.Problem((made @ u) / (used @ v), constraints, sense="max") for made, used in zip(OUTPUTS, INPUTS, strict=True)
]

for clinic, result in zip(CLINICS, go.solve_many(problems), strict=True):
    assert result.success
    scores = result.value((OUTPUTS @ u) / (INPUTS @ v))
    peers = [name for name, score in zip(CLINICS, scores, strict=True) if score > 1 - 1e-6]
    print(f"{clinic:8} {result.fun:.3f}  {'efficient' if clinic in peers else 'compare with ' + ', '.join(peers)}")
