# Conversions between NumPy arrays and C++ vectors. A module that uses them must call import_array().
cimport numpy as cnp
from libc.string cimport memcpy
from libcpp.vector cimport vector


cdef inline cnp.ndarray as_doubles(object values):
    return cnp.PyArray_FROM_OTF(values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)


cdef inline cnp.ndarray as_ints(object values):
    return cnp.PyArray_FROM_OTF(values, cnp.NPY_INT, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST)


cdef inline double* doubles(cnp.ndarray array) noexcept nogil:
    return <double*>cnp.PyArray_DATA(array)


cdef inline int* ints(cnp.ndarray array) noexcept nogil:
    return <int*>cnp.PyArray_DATA(array)


cdef inline cnp.ndarray zeros(cnp.npy_intp rows, cnp.npy_intp columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_ZEROS(2, shape, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray copy_of(const void* data, cnp.npy_intp size, int kind):
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &size, kind, 0)
    if size:
        memcpy(cnp.PyArray_DATA(array), data, cnp.PyArray_NBYTES(array))
    return array


cdef inline cnp.ndarray double_array(const vector[double]& values):
    return copy_of(values.const_data(), values.size(), cnp.NPY_DOUBLE)


cdef inline cnp.ndarray int_array(const vector[int]& values):
    return copy_of(values.const_data(), values.size(), cnp.NPY_INT)


cdef inline int fill(vector[double]& target, object values, Py_ssize_t size) except -1:
    """Copy exactly `size` numbers into `target`."""
    cdef cnp.ndarray array = as_doubles(values)
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"expected {size} numbers, got {cnp.PyArray_SIZE(array)}")
    target.assign(doubles(array), doubles(array) + size)
    return 0
