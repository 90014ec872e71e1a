"""The order in which the reductions are applied."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from globopt._core.codes import Op
from globopt._core.tape.analysis import analyse
from globopt._core.tape.tape import Tape
from globopt.modeling.model import Model
from globopt.structure.draft import Draft
from globopt.structure.frame import Frame, lift_in
from globopt.structure.lifting import Lifted
from globopt.structure.rules.disguises import (
    reveal_cones,
    reveal_entropies,
    reveal_log_sum_exps,
    reveal_norms,
    reveal_square_ratios,
    square_norm_constraints,
    straighten,
)
from globopt.structure.rules.integers import shrink_big_coefficients, straighten_binaries
from globopt.structure.rules.quadratics import gather_quadratics, share_products
from globopt.structure.rules.ratios import clear_ratio_constraints, merge_ratios

_FIRST_FRAME = Frame()


class NormalForm(NamedTuple):
    """A model as a minimisation that shows its curvature."""

    tape: Tape  # analysed, unless it is empty
    is_empty: bool  # the ranges alone show that no point is feasible
    lifted: Lifted  # the formula as typed, in the same variables
    denominator_nodes: list[int]  # on `tape`, beside lifted.denominators
    fenced: Tape | None  # `lifted` with its far limits, if both other tapes leave them out

    @property
    def is_relaxed(self) -> bool:
        return self.fenced is not None


def normal_form(model: Model, frame: Frame = _FIRST_FRAME, *, allow_products: bool = False) -> NormalForm:
    lifted, fenced = lift_in(model, frame)
    draft = Draft(lifted.tape, lifted.denominator_nodes)
    if lifted.denominators:
        merge_ratios(draft)
        draft.commit()
    is_empty = not (simplify(draft, allow_products=allow_products) and use_signs(draft, allow_products=allow_products))
    return NormalForm(draft.tape, is_empty, lifted, draft.marks, fenced)


def simplify(draft: Draft, *, allow_products: bool) -> bool:
    """Apply the rules that hold whatever the ranges, and analyse the tape. False if no point is feasible."""
    gather_quadratics(draft, allow_products=allow_products)
    draft.commit()
    reveal_norms(draft)
    reveal_entropies(draft)
    reveal_log_sum_exps(draft)
    share_products(draft)
    draft.commit()
    rules = (straighten, straighten_binaries, shrink_big_coefficients) if draft.tape.has_integers else (straighten,)
    return analyse(draft.tape) and all(apply(rule, draft) for rule in rules)


def use_signs(draft: Draft, *, allow_products: bool) -> bool:
    """Apply to an analysed tape the rules for constraints that need known signs. False if no point is feasible."""
    if not draft.tape.nonlinear_constraints() or not draft.tape.nonconvex_nodes():
        return True
    clear_ratio_constraints(draft)
    square_norm_constraints(draft)
    if draft.commit() and not simplify(draft, allow_products=allow_products):
        return False
    return apply(reveal_cones, draft)


def reveal_convex_ratios(draft: Draft) -> bool:
    """The last rule, kept for when the objective is not one ratio that has a method of its own."""
    return Op.RATIO not in draft.tape.kinds() or apply(reveal_square_ratios, draft)


def with_convex_ratios(tape: Tape) -> Tape:
    """The tape after that rule, or as it is if the rule leaves no point."""
    draft = Draft(tape)
    return draft.tape if reveal_convex_ratios(draft) else tape


def apply(rule: Callable[[Draft], None], draft: Draft) -> bool:
    """Apply a rule to an analysed tape, and leave it analysed. False if no point is feasible."""
    rule(draft)
    return not draft.commit() or analyse(draft.tape)
