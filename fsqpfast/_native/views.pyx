"""Views that borrow a NumPy vector's memory, for as long as the caller holds the vector.

Through the buffer protocol, taking a view would outlast most kernels on a small problem.
"""

cimport numpy as cnp
from libc.string cimport memcpy

cdef extern from *:
    """
    #define point_to(view, address, size) ((view).data = (address), (view).shape[0] = (size))
    """
    void point_to(double[::1] view, char* address, Py_ssize_t size)

cnp.import_array()
cdef double[::1] blank = vector(1)


cdef object vector(Py_ssize_t size, bint zeroed=False):
    cdef cnp.npy_intp length = size
    if zeroed:
        return cnp.PyArray_ZEROS(1, &length, cnp.NPY_DOUBLE, 0)
    return cnp.PyArray_SimpleNew(1, &length, cnp.NPY_DOUBLE)


cdef object copied(cnp.ndarray given, int dimensions, cnp.npy_intp* shape):
    """The first numbers of a contiguous array, in this shape."""
    cdef cnp.ndarray copy = <cnp.ndarray>cnp.PyArray_SimpleNew(
        dimensions, shape, cnp.PyArray_TYPE(given))
    memcpy(cnp.PyArray_DATA(copy), cnp.PyArray_DATA(given), cnp.PyArray_NBYTES(copy))
    return copy


cdef object head_of(array, Py_ssize_t count):
    """A copy of the first entries of a vector that has been checked."""
    return copied(<cnp.ndarray>array, 1, <cnp.npy_intp*>&count)


cdef object copy_of(array):
    cdef cnp.ndarray given = <cnp.ndarray?>array
    if not cnp.PyArray_ISCARRAY_RO(given) or not cnp.PyArray_ISNUMBER(given):
        return cnp.PyArray_NewCopy(given, cnp.NPY_CORDER)
    return copied(given, cnp.PyArray_NDIM(given), cnp.PyArray_DIMS(given))


cdef signed char* bytes_of(str name, array, Py_ssize_t size) except NULL:
    if not (is_vector(array, cnp.NPY_INT8) and cnp.PyArray_DIM(<cnp.ndarray>array, 0) == size):
        raise ValueError(f"{name} must be a contiguous vector of int8 with {size} entries")
    return <signed char*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef object flat_copy(array, Py_ssize_t rows, Py_ssize_t columns):
    """Of a plain float64 array of this shape, where no rows stand for one dimension. Else None."""
    if not cnp.PyArray_CheckExact(array):
        return None
    cdef cnp.ndarray given = <cnp.ndarray>array
    cdef int last = rows > 0
    if (cnp.PyArray_TYPE(given) != cnp.NPY_DOUBLE or not cnp.PyArray_ISCARRAY_RO(given)
            or cnp.PyArray_NDIM(given) != last + 1 or cnp.PyArray_DIM(given, last) != columns
            or last and cnp.PyArray_DIM(given, 0) != rows):
        return None
    return head_of(given, max(rows, 1) * columns)


cdef double[::1] whole(array) noexcept:
    """Of an array that came from `vector`, or has been checked."""
    cdef double[::1] view = blank
    point_to(view, cnp.PyArray_BYTES(<cnp.ndarray>array), cnp.PyArray_DIM(<cnp.ndarray>array, 0))
    return view


cdef inline bint is_vector(array, int kind) noexcept:
    return (cnp.PyArray_Check(array) and cnp.PyArray_TYPE(<cnp.ndarray>array) == kind
            and cnp.PyArray_NDIM(<cnp.ndarray>array) == 1
            and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>array))


cdef inline Py_ssize_t length_of(str name, array) except -1:
    if not is_vector(array, cnp.NPY_DOUBLE):
        raise ValueError(f"{name} must be a contiguous vector of float64")
    return cnp.PyArray_DIM(<cnp.ndarray>array, 0)


cdef double[::1] exactly(str name, array, Py_ssize_t size):
    if length_of(name, array) != size:
        raise ValueError(f"{name} has {len(array)} entries; expected {size}")
    return whole(array)


cdef double[::1] at_least(str name, array, Py_ssize_t size):
    return whole(array) if length_of(name, array) >= size else exactly(name, array, size)


cdef double[::1] if_given(str name, array, Py_ssize_t size):
    """For None, a view that is not to be read."""
    return blank if array is None else exactly(name, array, size)


cdef double* entries_of(str name, array, Py_ssize_t size) except? NULL:
    """The address of a vector of this size, or NULL for None."""
    if array is None:
        return NULL
    exactly(name, array, size)
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef double* leading(str name, array, Py_ssize_t size) except? NULL:
    """The address of a vector of at least this size, or NULL for None."""
    if array is None:
        return NULL
    at_least(name, array, size)
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef object borrowed(const double* data, Py_ssize_t size):
    """A vector on the caller's memory, which nobody may keep."""
    return cnp.PyArray_SimpleNewFromData(1, <cnp.npy_intp*>&size, cnp.NPY_DOUBLE, <void*>data)


cdef object copied_from(const double* data, Py_ssize_t size):
    copy = vector(size)
    memcpy(cnp.PyArray_DATA(<cnp.ndarray>copy), data, size * sizeof(double))
    return copy
