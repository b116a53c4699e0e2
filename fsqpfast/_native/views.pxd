cdef object vector(Py_ssize_t size, bint zeroed=*)
cdef double[::1] whole(array) noexcept
cdef double[::1] exactly(str name, array, Py_ssize_t size)
cdef double[::1] at_least(str name, array, Py_ssize_t size)
cdef double[::1] if_given(str name, array, Py_ssize_t size)
cdef object copy_of(array)
cdef object flat_copy(array, Py_ssize_t rows, Py_ssize_t columns)
