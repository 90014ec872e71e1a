"""Convex functions given by value and subgradient, and users' black boxes as such functions."""

cimport numpy as cnp
from libc.math cimport NAN, fabs, isfinite
from libc.stdint cimport uintptr_t
from libcpp.mutex cimport mutex
from libcpp.vector cimport vector

from globopt._core.base.arrays cimport copy_of, double_array, fill
from globopt._core.base.tolerances cimport BLACK_BOX_FLOOR, CONTRADICTION, HUGE

from globopt.errors import ModelError

cnp.import_array()

ctypedef double (*LowLevelValue)(int, double*, void*) noexcept nogil
ctypedef void (*LowLevelGradient)(int, double*, double*, void*) noexcept nogil

cdef int REMEMBERED_TANGENTS = 24


cdef class Function:
    cdef int evaluate(self, const double* y, double* value, double* gradient) except -1 nogil:
        with gil:
            raise NotImplementedError

    def __call__(self, y):
        """The value and a subgradient."""
        cdef vector[double] point, gradient = vector[double](self.arity)
        cdef double value
        fill(point, y, self.arity)
        self.evaluate(point.data(), &value, gradient.data())
        return value, double_array(gradient)


cdef class BlackBoxFunction(Function):
    """A user's black box, negated if it is concave. Each answer is checked against recent tangents."""

    cdef readonly object box
    cdef double sign, largest
    cdef LowLevelValue low_level_value
    cdef LowLevelGradient low_level_gradient
    cdef void* value_data
    cdef void* gradient_data
    cdef vector[double] tangents  # a ring of (point, gradient, value)
    cdef long long count
    cdef mutex guard

    def __init__(self, box, int arity):
        self.box, self.arity, self.sign = box, arity, box.sign
        self.tangents.resize(REMEMBERED_TANGENTS * (2 * arity + 1))
        if box.pointers is not None:
            value, value_data, gradient, gradient_data = box.pointers
            self.low_level_value = <LowLevelValue><uintptr_t>value
            self.low_level_gradient = <LowLevelGradient><uintptr_t>gradient
            self.value_data = <void*><uintptr_t>(value_data or 0)
            self.gradient_data = <void*><uintptr_t>(gradient_data or 0)

    cdef int evaluate(self, const double* y, double* value, double* gradient) except -1 nogil:
        cdef vector[double] scratch
        cdef bint finite, consistent
        cdef int i, k
        for i in range(self.arity):
            if not fabs(y[i]) < HUGE:  # a step of ours has overflowed, which is no fault of the function
                value[0] = NAN
                for k in range(self.arity if gradient != NULL else 0):
                    gradient[k] = NAN
                return 0
        if self.low_level_value == NULL:
            with gil:
                self.call_python(y, value, gradient)
        else:
            scratch.assign(y, y + self.arity)  # the callee may write to its argument
            value[0] = self.low_level_value(self.arity, scratch.data(), self.value_data)
            if gradient != NULL:
                scratch.assign(y, y + self.arity)
                self.low_level_gradient(self.arity, scratch.data(), gradient, self.gradient_data)
        value[0] *= self.sign
        finite = isfinite(value[0])
        for i in range(self.arity if gradient != NULL else 0):
            gradient[i] *= self.sign
            finite = finite and isfinite(gradient[i])
        if not finite:
            with gil:
                raise ModelError(
                    f"The black box {self.box.name} is not finite at {self.point(y)}. Its value and gradient are "
                    "asked for outside the feasible set too, so define them everywhere."
                )
        scratch.resize(self.arity)
        self.guard.lock()
        consistent = self.agrees_with_tangents(y, value[0], gradient, scratch.data())
        self.guard.unlock()
        if not consistent:
            with gil:
                raise ModelError(
                    f"The black box {self.box.name} is not {'convex' if self.sign > 0 else 'concave'}, or its gradient "
                    f"is wrong: its values and tangents at {self.point(y)} and {self.point(scratch.data())} "
                    "contradict each other. Check the gradient, or type the formula with atoms."
                )
        return 0

    cdef object point(self, const double* y):
        return copy_of(y, self.arity, cnp.NPY_DOUBLE).tolist()

    cdef int call_python(self, const double* y, double* value, double* gradient) except -1:
        cdef vector[double] answer
        cdef int i
        point = copy_of(y, self.arity, cnp.NPY_DOUBLE)
        value[0] = self.box.value(point)
        if gradient != NULL:
            fill(answer, self.box.gradient(point), self.arity)
            for i in range(self.arity):
                gradient[i] = answer[i]
        return 0

    cdef bint lies_above(
        self, const double* y, double value, const double* base, double base_value, const double* gradient
    ) noexcept nogil:
        cdef double tangent = base_value, size = fabs(value) + fabs(base_value) + BLACK_BOX_FLOOR * self.largest
        cdef int i
        for i in range(self.arity):
            tangent += gradient[i] * (y[i] - base[i])
            size += fabs(gradient[i]) * (fabs(y[i] - base[i]) + BLACK_BOX_FLOOR * fabs(y[i]))
        return value >= tangent - CONTRADICTION * size

    cdef bint agrees_with_tangents(
        self, const double* y, double value, const double* gradient, double* witness
    ) noexcept nogil:
        cdef int i, k, arity = self.arity
        cdef double* old
        self.largest = max(self.largest, fabs(value))
        for k in range(min(self.count, REMEMBERED_TANGENTS)):
            old = &self.tangents[k * (2 * arity + 1)]
            if not self.lies_above(y, value, old, old[2 * arity], old + arity) or (
                gradient != NULL and not self.lies_above(old, old[2 * arity], y, value, gradient)
            ):
                for i in range(arity):
                    witness[i] = old[i]
                return False
        if gradient != NULL:
            old = &self.tangents[self.count % REMEMBERED_TANGENTS * (2 * arity + 1)]
            for i in range(arity):
                old[i], old[arity + i] = y[i], gradient[i]
            old[2 * arity] = value
            self.count += 1
        return True
