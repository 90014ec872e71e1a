"""Every method, for when one is named. `auto` never loads this, nor the methods that it does not take."""

from __future__ import annotations

from globopt.methods import box, convex, milp, reduced_space
from globopt.methods.bbp import default as bbp
from globopt.methods.bbp import published as published_bbp
from globopt.methods.conical import default as conical
from globopt.methods.conical import published as published_conical
from globopt.methods.projection import default as projection
from globopt.methods.ratio import dinkelbach, linear
from globopt.methods.sam import default as sam
from globopt.methods.sam import published as published_sam

METHODS = {
    (method.name, method.published): method
    for method in (
        convex.METHOD,
        linear.CHARNES_COOPER,
        linear.RATIO_SIMPLEX,
        dinkelbach.METHOD,
        box.METHOD,
        projection.METHOD,
        reduced_space.METHOD,
        milp.METHOD,
        sam.METHOD,
        bbp.METHOD,
        conical.METHOD,
        published_sam.METHOD,
        published_bbp.METHOD,
        published_conical.METHOD,
    )
}
