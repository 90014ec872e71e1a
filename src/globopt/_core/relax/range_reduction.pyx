"""Range reduction by LPs."""

from libc.math cimport INFINITY, fabs, isfinite

from globopt._core.base.outcome cimport INFEASIBLE, SOLVED, STOPPED, UNBOUNDED
from globopt._core.base.tolerances cimport CUTOFF_MARGIN, SHORT_SUM_ERROR
from globopt._core.relax.cuts cimport NO_TERM, PERMANENT
from globopt._core.tape.ops cimport RATIO
from globopt._core.tape.tape cimport Tape

cdef double AT_END = 1e-9  # of a range's width


cdef int least_ratio(Relaxation relaxation, int j, double sign) except -1 nogil:
    """Minimise sign * u / v itself, which the envelope of the node j = u / v only approaches."""
    cdef int u = relaxation.tape.arg[relaxation.tape.start[j]], v = relaxation.tape.arg[relaxation.tape.start[j] + 1]
    cdef double side = 1.0 if relaxation.lo[v] > 0.0 else -1.0, ratio
    cdef int outcome = relaxation.solve_ratio(u, sign * side, v, side, &ratio)
    relaxation.bound = -INFINITY
    if outcome == SOLVED:
        relaxation.bound = ratio + min(relaxation.lp.bound, 0.0) / min(fabs(relaxation.lo[v]), fabs(relaxation.hi[v]))
    return outcome


cdef bint has_signed_denominator(Relaxation relaxation, int j) noexcept nogil:
    if relaxation.tape.op[j] != RATIO:
        return False
    cdef int v = relaxation.tape.arg[relaxation.tape.start[j] + 1]
    return (relaxation.lo[v] > 0.0 or relaxation.hi[v] < 0.0) and relaxation.slot[v] >= 0


cdef int squeeze(Relaxation relaxation, Ledger ledger, const vector[int]& nodes, int rounds) except -1 nogil:
    cdef int count = nodes.size(), i, k, j, outcome, objective = relaxation.tape.objective
    cdef vector[bint] settled = vector[bint](2 * count, False)  # some point of the LP sits at this end already
    cdef double sign, end, width
    if ledger is not None and ledger.fun < INFINITY:
        relaxation.found.truncate(0)
        relaxation.found.put(objective, -1.0)
        relaxation.found.close(NO_TERM, -ledger.fun - CUTOFF_MARGIN * fabs(ledger.fun), PERMANENT)
        relaxation.add_cut(relaxation.found, 0, 0.0)
    for k in range(2 * count):
        if settled[k]:
            continue
        j, sign, outcome = nodes[k % count], 1.0 if k < count else -1.0, UNBOUNDED
        if has_signed_denominator(relaxation, j):
            outcome = least_ratio(relaxation, j, sign)
        if outcome != SOLVED:
            relaxation.set_cost(1, &j, &sign)
            outcome = relaxation.solve_with_cuts(INFINITY, rounds)
        if outcome == INFEASIBLE or outcome == STOPPED:
            return outcome
        end = relaxation.bound
        if isfinite(end):
            end -= SHORT_SUM_ERROR * fabs(end)
            if sign > 0.0:
                relaxation.lo[j] = min(max(relaxation.lo[j], end), relaxation.hi[j])
            else:
                relaxation.hi[j] = max(min(relaxation.hi[j], -end), relaxation.lo[j])
        if outcome == SOLVED:
            if ledger is not None and relaxation.z[objective] < ledger.fun:
                ledger.offer(relaxation.z.data())
            for i in range(count):
                j = nodes[i]
                width = relaxation.hi[j] - relaxation.lo[j]
                if isfinite(width) and relaxation.tape.op[j] != RATIO:
                    settled[i] = settled[i] or relaxation.z[j] <= relaxation.lo[j] + AT_END * width
                    settled[count + i] = settled[count + i] or relaxation.z[j] >= relaxation.hi[j] - AT_END * width
        if <int>relaxation.cuts.rhs.size() > 3 * <int>relaxation.envelopes.terms.size() + 20:
            relaxation.drop_slack_cuts(relaxation.envelopes.terms.size())
        if relaxation.clock.expired():
            return STOPPED
    return SOLVED


def squeeze_ranges(Relaxation relaxation, Ledger ledger, vector[int] nodes, int rounds=2):
    """Narrow the tape's own ranges of the nodes, and return the Outcome. Without a ledger, for all feasible points."""
    cdef Tape tape = relaxation.tape
    cdef int j, outcome
    for j in nodes:
        tape.check(j)
    for j in range(tape.size):
        relaxation.lo[j], relaxation.hi[j] = tape.lo[j], tape.hi[j]
    with nogil:
        relaxation.load_ranges()
        outcome = squeeze(relaxation, ledger, nodes, rounds)
    for j in nodes:
        tape.lo[j], tape.hi[j] = relaxation.lo[j], relaxation.hi[j]
    return outcome
