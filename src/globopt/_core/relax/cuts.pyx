"""Linear inequalities on a tape's nodes, and the role that finds those which a point misses."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, isfinite

from globopt._core.base.arrays cimport copy_of
from globopt._core.base.tolerances cimport ROUNDING

cnp.import_array()


@cython.final
cdef class Cuts:
    def __cinit__(self):
        self.start.push_back(0)

    cdef int put(self, int node, double coef) except -1 nogil:
        if coef != 0.0:
            self.node.push_back(node)
            self.coef.push_back(coef)
        return 0

    cdef int close(self, int term, double rhs, int scope) except -1 nogil:
        """Returns 1, or 0 if the cut was dropped for a number that is not finite."""
        cdef size_t k
        cdef double total = rhs
        for k in range(self.start.back(), self.coef.size()):
            total += self.coef[k]
        if not isfinite(total):
            self.truncate(self.rhs.size())
            return 0
        self.term.push_back(term)
        self.scope.push_back(scope)
        self.rhs.push_back(rhs)
        self.start.push_back(self.node.size())
        return 1

    cdef int append(self, Cuts source, int i) except -1 nogil:
        cdef int k
        for k in range(source.start[i], source.start[i + 1]):
            self.put(source.node[k], source.coef[k])
        return self.close(source.term[i], source.rhs[i], source.scope[i])

    cdef void truncate(self, int count) noexcept nogil:
        self.node.erase(self.node.begin() + self.start[count], self.node.end())
        self.coef.erase(self.coef.begin() + self.start[count], self.coef.end())
        self.term.erase(self.term.begin() + count, self.term.end())
        self.scope.erase(self.scope.begin() + count, self.scope.end())
        self.rhs.erase(self.rhs.begin() + count, self.rhs.end())
        self.start.erase(self.start.begin() + count + 1, self.start.end())

    cdef void retain(self, const unsigned char* keep) noexcept nogil:
        cdef int i, k, first, last = 0, count = 0, entries = 0
        for i in range(<int>self.rhs.size()):
            first, last = last, self.start[i + 1]
            if keep[i]:
                for k in range(first, last):
                    self.node[entries], self.coef[entries] = self.node[k], self.coef[k]
                    entries += 1
                self.term[count], self.rhs[count], self.scope[count] = self.term[i], self.rhs[i], self.scope[i]
                count += 1
                self.start[count] = entries
        self.truncate(count)

    cdef double violation(self, int i, const double* z) noexcept nogil:
        cdef double miss = self.rhs[i], size = fabs(miss)
        cdef int k
        for k in range(self.start[i], self.start[i + 1]):
            miss -= self.coef[k] * z[self.node[k]]
            size += fabs(self.coef[k] * z[self.node[k]])
        return miss - 16.0 * ROUNDING * size


cdef class Separator:
    """A subclass in Cython overrides `separate`, and one in Python defines `find`."""

    def __init__(self, Tape tape not None):
        self.tape = tape

    cdef int separate(self, const double* z, const double* lo, const double* hi, Cuts found) except -1 nogil:
        cdef int size = self.tape.size
        with gil:
            point = copy_of(z, size, cnp.NPY_DOUBLE)
            ranges = copy_of(lo, size, cnp.NPY_DOUBLE), copy_of(hi, size, cnp.NPY_DOUBLE)
            for nodes, coefs, rhs, scope in self.find(point, *ranges):
                for node, coef in zip(nodes, coefs, strict=True):
                    self.tape.check(node)
                    found.put(node, coef)
                found.close(NO_TERM, rhs, scope)
        return 0

    def find(self, z, lo, hi):
        """Return cuts, each as its nodes, their coefficients, its right side and its Scope."""
        raise NotImplementedError
