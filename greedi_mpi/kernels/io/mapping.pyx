"""Maps part of a file into memory. Unlike Python's mmap, a map holds no file descriptor."""

import os

from cpython.buffer cimport PyBuffer_FillInfo
from posix.mman cimport MADV_DONTNEED, MAP_FAILED, MAP_SHARED, PROT_READ, madvise, mmap, munmap

cdef extern from "mapping.h":
    enum: MAP_POPULATE
    int pages_lost
    int guard_map(void*, size_t, size_t)
    void release_map(int)


def lost_pages():
    return pages_lost


cdef class Mapping:
    cdef void* address
    cdef Py_ssize_t lead, size
    cdef int slot

    def __init__(self, int descriptor, Py_ssize_t offset, Py_ssize_t size, bint at_once=True):
        cdef void* address
        cdef Py_ssize_t page = os.sysconf("SC_PAGE_SIZE")
        self.lead, self.size = offset % page, size
        with nogil:
            address = mmap(NULL, self.lead + size, PROT_READ, MAP_SHARED | MAP_POPULATE * at_once, descriptor,
                           offset - self.lead)
        if address == MAP_FAILED:
            raise OSError("the file cannot be mapped")
        self.address, self.slot = address, guard_map(address, self.lead + size, page)
        if self.slot < 0:
            raise OSError("too many files are mapped")

    def forget(self):
        madvise(self.address, self.lead + self.size, MADV_DONTNEED)

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, <char*>self.address + self.lead, self.size, True, flags)

    def __dealloc__(self):
        if self.address:
            if self.slot >= 0:
                release_map(self.slot)
            munmap(self.address, self.lead + self.size)
