cdef class Feasibility:
    cdef int admits(self, Py_ssize_t i, Py_ssize_t leaving) except -1 nogil
    cdef int enter(self, Py_ssize_t i) except -1 nogil
    cdef int leave(self, Py_ssize_t i) except -1 nogil
