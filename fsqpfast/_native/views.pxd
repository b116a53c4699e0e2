cdef object vector(Py_ssize_t size, bint zeroed=*)
cdef double[::1] whole(array) noexcept
cdef double[::1] exactly(str name, array, Py_ssize_t size)
cdef double[::1] at_least(str name, array, Py_ssize_t size)
cdef double[::1] if_given(str name, array, Py_ssize_t size)
cdef double* entries_of(str name, array, Py_ssize_t size) except? NULL
cdef double* leading(str name, array, Py_ssize_t size) except? NULL
cdef object borrowed(const double* data, Py_ssize_t size)
cdef object copied_from(const double* data, Py_ssize_t size)
cdef signed char* bytes_of(str name, array, Py_ssize_t size) except NULL
cdef object copy_of(array)
cdef object head_of(array, Py_ssize_t count)
cdef object flat_copy(array, Py_ssize_t rows, Py_ssize_t columns)
