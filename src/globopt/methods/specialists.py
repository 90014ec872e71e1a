"""The two searches that beat boxes on a narrow kind of problem. Each is loaded only where it suits."""

from __future__ import annotations

from globopt._core.codes import Op
from globopt._core.tape.components import components
from globopt._core.tape.tape import Tape
from globopt.methods.task import Plan, Task
from globopt.structure.refusal import Refusal

_FEW_VARIABLES, _SMALL_TAPE = 8, 150
_MANY_TERMS, _TERMS_EACH = 16, 4  # nonconvex ones: in all, and for each variable
MANY_REGIONS, _MANY_VARIABLES = 6, 24  # with fewer, boxes are often as good as sectors


def plan(task: Task, typed: Task | None = None) -> Plan | Refusal | None:
    """`typed` is the task from before the last rules, whose perspectives have no affine forms."""
    is_reduced = _suits_reduced_space(task.tape)
    if not (is_reduced or _suits_sectors(task.tape)) or components(task.tape)[1] > 1:  # blocks are split first
        return None
    if is_reduced:
        from globopt.methods import reduced_space

        return reduced_space.plan(typed or task)
    from globopt.methods.conical import sectors

    return sectors.plan(task)


def _suits_sectors(tape: Tape) -> bool:
    return tape.n >= _MANY_VARIABLES and len(tape.nonlinear_constraints()) >= MANY_REGIONS


def _suits_reduced_space(tape: Tape) -> bool:
    """An equation leaves no box wholly feasible, which its bound needs."""
    if tape.n > _FEW_VARIABLES or len(tape.nonconvex_nodes()) < max(_MANY_TERMS, _TERMS_EACH * tape.n):
        return False
    if tape.size <= _SMALL_TAPE and Op.MAX in tape.kinds():  # one split settles a maximum for boxes
        return False
    return all(len(set(tape.limits(node))) > 1 for node in tape.constrained())
