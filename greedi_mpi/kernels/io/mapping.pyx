"""Maps part of a file into memory. Unlike Python's mmap, a map holds no file descriptor."""

import os

from cpython.buffer cimport PyBuffer_FillInfo
from posix.mman cimport MAP_FAILED, MAP_SHARED, PROT_READ, mmap, munmap

cdef extern from *:
    """
    #include <sys/mman.h>
    #ifndef MAP_POPULATE
    #define MAP_POPULATE 0
    #endif
    """
    enum: MAP_POPULATE


cdef class Mapping:
    cdef void* address
    cdef Py_ssize_t lead, size

    def __init__(self, int descriptor, Py_ssize_t offset, Py_ssize_t size):
        cdef void* address
        self.lead, self.size = offset % os.sysconf("SC_PAGE_SIZE"), size
        with nogil:
            address = mmap(NULL, self.lead + size, PROT_READ, MAP_SHARED | MAP_POPULATE, descriptor,
                           offset - self.lead)
        if address == MAP_FAILED:
            raise OSError("the file cannot be mapped")
        self.address = address

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, <char*>self.address + self.lead, self.size, True, flags)

    def __dealloc__(self):
        if self.address:
            munmap(self.address, self.lead + self.size)
