"""The published algorithms in plain Python and NumPy, to be read beside the papers.

They share the model and its preparation with ``published=True``, take the same steps, and return the same `Result`.
"""

from globopt.reference.drivers import bbp, conical, sam
from globopt.reference.polytope import Polytope

__all__ = ["Polytope", "bbp", "conical", "sam"]
