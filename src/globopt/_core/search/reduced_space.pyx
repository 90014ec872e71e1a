"""The search in the variables themselves: a cell is a box, and its bound comes from affine forms, with no LP."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy
from libcpp.vector cimport vector

from globopt._core.base.interval cimport can_split
from globopt._core.base.tolerances cimport FEW_ROUNDINGS
from globopt._core.forms.forms cimport Forms
from globopt._core.forms.minorant cimport Minorant
from globopt._core.forms.program cimport MOST_VARIABLES, Program
from globopt._core.ledger cimport RUNNING, Ledger
from globopt._core.nlp.roles cimport LocalSolver
from globopt._core.search.frontier cimport Node, Subdivision, payload

cdef int MOST_PASSES = 8  # over one box
cdef double WORTH_A_PASS = 0.5  # of its volume: what the last pass has left of the box
cdef int OFFER_STRIDE = 4  # nodes
cdef double PASS_WORK = 40.0  # multiplications for each step of a program
cdef double WIDE_RATIO = 20.0  # of a range's ends: it is split at their geometric mean
cdef int BALANCE_STRIDE = 16  # at every multiple of this depth the widest range is split, so that all of them shrink


@cython.final
cdef class ReducedSearch(Subdivision):
    cdef Program program
    cdef Forms forms
    cdef Minorant minorant
    cdef LocalSolver local
    cdef int n
    cdef vector[double] box  # in hand: the lower ends, then the upper
    cdef vector[double] kept  # the share of each range that the last pass has left
    cdef vector[double] point
    cdef long long nodes, passes
    cdef readonly vector[double] blame  # by variable: its splits

    def __init__(self, Program program, Ledger ledger, LocalSolver local):
        cdef int j
        super().__init__(ledger, False)
        self.program, self.local, self.n, self.forms = program, local, program.tape.n, Forms(program)
        self.minorant = Minorant(self.forms)
        self.box = [program.lo[j] for j in range(self.n)] + [program.hi[j] for j in range(self.n)]
        self.kept.resize(self.n)
        self.point = self.blame = self.kept

    cdef int store(self, Node* parent) except -1 nogil:
        cdef int size = 2 * self.n * sizeof(double)
        memcpy(payload(self.new_child(parent, size)), self.box.data(), size)
        return 0

    cdef int start(self) except -1 nogil:
        return self.store(NULL)

    cdef int bound(self, Node* node) except -1 nogil:
        cdef int turn
        memcpy(self.box.data(), payload(node), 2 * self.n * sizeof(double))
        self.nodes += 1
        self.waits = True  # nothing stays warm
        for turn in range(MOST_PASSES):
            self.passes += 1
            if not self.forms.enclose(self.box.data(), self.box.data() + self.n):
                node.bound = INFINITY
                break
            node.bound = max(node.bound, self.forms.lo[self.program.step_of[self.program.tape.objective]])
            if node.bound < self.ledger.cutoff:
                node.bound = max(node.bound, self.minorant.minimise(self.ledger.cutoff))
            if node.bound < self.ledger.cutoff and turn == 0 and self.nodes % OFFER_STRIDE == 1:
                self.seek_incumbent()
            if node.bound >= self.ledger.cutoff or self.shrink(node) > WORTH_A_PASS:
                break
            if node.bound == INFINITY:
                break
        return RUNNING

    cdef int seek_incumbent(self) except -1 nogil:
        cdef int j
        for j in range(self.n):
            self.point[j] = self.forms.centre[j] + self.forms.reach[j] * self.minorant.d[j]
        cdef bint improved = self.ledger.offer(self.point.data())
        cdef double share = 0.5 if self.ledger.fun == INFINITY else 0.1 if improved else 0.015
        if self.local.work <= share * PASS_WORK * self.passes * self.program.size:
            self.local.improve(self.point.data())
        return 0

    cdef double shrink(self, Node* node) noexcept nogil:
        """Returns the share of the box that is left."""
        cdef double[MOST_VARIABLES] lo, hi
        cdef double middle, radius, error, volume = 1.0
        cdef int j
        if not self.minorant.confine(self.ledger.fun, lo, hi):
            node.bound = INFINITY
            return 0.0
        for j in range(self.n):
            middle, radius = self.forms.centre[j], self.forms.reach[j]
            error = FEW_ROUNDINGS * (fabs(middle) + radius)
            self.box[j] = min(max(self.box[j], middle + radius * lo[j] - error), self.box[self.n + j])
            self.box[self.n + j] = max(min(self.box[self.n + j], middle + radius * hi[j] + error), self.box[j])
            self.kept[j] = 0.5 * (hi[j] - lo[j])
            volume *= self.kept[j]
        return volume

    cdef double share(self, int j) noexcept nogil:
        """The width of a range beside its width at the root; 0 if it is as narrow as round-off."""
        cdef double lo = self.box[j], hi = self.box[self.n + j], root = self.program.hi[j] - self.program.lo[j]
        return (hi - lo) / root if can_split(lo, hi, root) else 0.0

    cdef int choose(self, Node* node) noexcept nogil:
        cdef double[MOST_VARIABLES] shares
        cdef double score, best = 0.0, total = 0.0, gap = self.ledger.cutoff - node.bound
        cdef int j, chosen = -1
        self.minorant.price_errors(gap if isfinite(gap) else self.program.tape.scale[self.program.tape.objective])
        self.forms.blame(shares)
        for j in range(self.n):
            total += shares[j] if self.share(j) > 0.0 else 0.0
        cdef bint is_blamed = 0.0 < total < INFINITY and (node.depth + 1) % BALANCE_STRIDE
        for j in range(self.n):
            score = shares[j] * self.kept[j] if is_blamed else self.share(j)
            if self.share(j) > 0.0 and (score > best or chosen < 0):
                best, chosen = score, j
        return chosen

    cdef int split(self, Node* node) except -1 nogil:
        cdef int j = self.choose(node)
        if j < 0:
            return 0
        cdef double lo = self.box[j], hi = self.box[self.n + j], middle = 0.5 * lo + 0.5 * hi
        if lo > 0.0 and hi > WIDE_RATIO * lo:
            middle = sqrt(lo) * sqrt(hi)
        self.blame[j] += 1.0
        self.box[self.n + j] = middle
        self.store(node)
        self.box[j], self.box[self.n + j] = middle, hi
        return self.store(node)
