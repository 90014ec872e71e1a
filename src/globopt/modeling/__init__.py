"""Variables, expressions, constraints and the plain model. Nothing here knows a solver."""

# First, because it loads the atoms once their base class exists.
from globopt.modeling import expression as expression
