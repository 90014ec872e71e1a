"""Pictures of solves, problems and polytopes. They need the extra ``globopt[plot]``.

Each function draws on `ax`, or on a new figure, and returns the Matplotlib axes.
"""

from globopt.plot.curves import convergence, parametric_curve
from globopt.plot.landscape import problem
from globopt.plot.solids import polytope

__all__ = ["convergence", "parametric_curve", "polytope", "problem"]
