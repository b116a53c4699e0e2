from .linear_forms cimport LinearForms


cdef LinearForms lifted_forms(graph, outputs, int first, int n, Py_ssize_t most_entries)
