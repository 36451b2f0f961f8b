from libc.stdint cimport int32_t, int64_t, uint64_t

from greedi_mpi.kernels.rows.preprocess cimport Gap, Loader

cdef extern from *:
    """
    #include "strip.h"
    #define BODY "tiles.h"
    #include "each_width.h"
    """
    enum: LANES, TALL, STEP, SQUARE, ERROR, LIFT, HEADER, RUN
    ctypedef enum Form:
        CODES, PRODUCTS, SQUARES, ABSOLUTES, MAXIMA, SHARES, CAPPED
    ctypedef struct Shape:
        Form form
        Py_ssize_t width, words, pitch
        float share, unit
    const float FAR, LEAST_ERROR
    void transpose(const float*, Py_ssize_t, Py_ssize_t, Py_ssize_t, float*, Py_ssize_t) nogil
    double exact_gap "BEST(exact_gap)"(const void*, int, const double*, Py_ssize_t, Gap) nogil
    Py_ssize_t find_under "BEST(find_under)"(
        const float*, Py_ssize_t, const float*, const float*, uint64_t, int32_t*) nogil


cdef class Frame:
    cdef Shape shape
    cdef const double[::1] centre
    cdef const float[::1] shift
    cdef readonly double scale
    cdef double row_scale, trust
    cdef Gap gap
    cdef bint squared, directed, plain


cdef class Rounded:
    cdef Frame frame
    cdef Loader rows
    cdef float[::1] panels, packed, errors
    cdef object lock
    cdef readonly Py_ssize_t count

    cdef make_panels(self)
    cdef pack_targets(self)


cdef class Reduction


cdef class Strip:
    cdef Frame frame
    cdef Rounded source, targets
    cdef Py_ssize_t first, count
    cdef uint64_t live
    cdef float* panel
    cdef int32_t* under
    cdef float[::1] own_panel, shifted, coded
    cdef int32_t[::1] own_under
    cdef double[:, ::1] loaded
    cdef bint single
    # Whether no products run between its strips, during which rows could be fetched.
    cdef bint cold
    cdef const void* values[LANES]
    cdef const double* target
    cdef float target_lift
    # A rough distance under its lane's doubt is repaired.
    cdef float doubts[LANES]

    cdef void move(self, Py_ssize_t first, Py_ssize_t rows) noexcept nogil
    cdef void load(self, Reduction reduction, Py_ssize_t first) noexcept nogil
    cdef void round(self, float* panel) noexcept nogil
    cdef const void* row(self, int lane) noexcept nogil
    cdef void aim(self, Py_ssize_t target) noexcept nogil
    cdef float repaired(self, int lane) noexcept nogil
    cdef void repair(self, float* table, Py_ssize_t first, Py_ssize_t count) noexcept nogil


cdef class Reduction:
    cdef readonly Py_ssize_t rows, targets
    # So many targets must come in one table, before the others.
    cdef Py_ssize_t lead
    # Whether it allows for the error by itself, and needs no entry repaired.
    cdef bint wary
    # Entries that could be under a row's bar are exact.
    cdef const float[::1] exact_below

    cdef void start(self, Strip strip) noexcept nogil
    cdef int take(self, Strip strip, const float* table, Py_ssize_t first, Py_ssize_t count) except -1 nogil
    # Instead of `take`, for a row that meets only some targets. It may overwrite the arrays.
    cdef void take_row(self, Strip strip, int lane, int32_t* which, float* distances, Py_ssize_t count) noexcept nogil
    cdef int finish(self, Strip strip) except -1 nogil


cdef inline double exact(Strip strip, int lane) noexcept nogil:
    """From a lane's row to the target that the strip was aimed at: in float64, and unscaled."""
    cdef const void* row = strip.values[lane]
    if strip.target_lift or strip.panel[LIFT * LANES + lane]:
        return 2
    return exact_gap(row if row else strip.row(lane), strip.single, strip.target, strip.frame.shape.width,
                     strip.frame.gap)
