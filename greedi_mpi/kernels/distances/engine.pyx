# cython: cpow=True
"""The one loop: round a strip of rows, measure it against the targets, and reduce it while cached.

An entry depends on its own two rows and the frame, and on nothing else. So rows may be grouped in
any way, on any number of ranks and threads.
"""

from threading import Lock

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t
from libc.string cimport memset

from greedi_mpi.kernels.rows.preprocess cimport GOWER, MANHATTAN, SQUARED, address, fetch_ahead, prefetch, rows_ahead

from greedi_mpi.kernels.rows.preprocess import aligned

cdef extern from *:
    void shift_row "BEST(shift_row)"(const void*, int, Py_ssize_t, const double*, const float*, double, float*) nogil
    void code_row "BEST(code_row)"(const float*, Py_ssize_t, uint8_t*, float*) nogil
    void finish_strip "BEST(finish_strip)"(const Shape*, float*) nogil
    void finish_target "BEST(finish_target)"(const Shape*, float*) nogil
    ctypedef struct Ahead:
        const char* addresses[LANES]
        Py_ssize_t rows, row, line, lines
    void measure_strip "BEST(measure_strip)"(
        const Shape*, const float*, const float*, Py_ssize_t, float*, float*, Ahead*) nogil
    void measure_listed "BEST(measure_listed)"(
        const Shape*, const float*, const float*, const int32_t*, Py_ssize_t, float*) nogil
    int cpu_level, LEVEL_PORTABLE

cdef enum:
    CHUNK = 8 * TALL  # Targets in one table, which stays in the first cache.
    THIN = 8  # Up to this width, differences cost no more than bytes.
    MOST_CODED = 1 << 16  # Products of wider rows of bytes could overflow.
    MOST_HELD = 1 << 13  # A strip keeps its rows in float64 up to this width.

FARTHEST = FAR


def zeros(Py_ssize_t size):
    values = aligned(size, np.float32)
    values[:] = 0
    return values


@cython.final
cdef class Frame:
    def __init__(self, const double[::1] centre, double scale, Gap gap, bint directed, bint coarse):
        if not MANHATTAN <= gap <= GOWER:
            raise ValueError("the engine does not measure that gap")
        cdef Py_ssize_t width = centre.shape[0]
        cdef Form form = (ABSOLUTES, SQUARES if width <= 2 * THIN else PRODUCTS, MAXIMA, SHARES, CAPPED)[<int>gap]
        if coarse and gap == SQUARED and THIN < width <= MOST_CODED and cpu_level != LEVEL_PORTABLE:
            form = CODES
        self.shape.form, self.shape.width = form, width
        self.shape.words = (width + 3) // 4 if form == CODES else width
        self.shape.pitch = HEADER + self.shape.words + (self.shape.words // RUN + 2 if form == CODES else 0)
        # A difference of products has half the digits of a sum of differences.
        drift = 2.0 ** -23 * (4 if form == MAXIMA else width + 4)
        self.shape.share = 1e-3 if form == CODES else drift ** 0.5 if form == PRODUCTS else drift
        self.gap, self.squared, self.directed = gap, gap == SQUARED, directed
        self.centre, self.scale, self.row_scale = centre, scale, scale
        if form >= SHARES:  # A shift would change a ratio.
            self.centre, self.shape.unit, self.row_scale = np.zeros(width), scale, 1
        shift, scaled = zeros(width + 16), np.multiply(self.centre, self.row_scale)
        shift[:width] = scaled.clip(-FAR, FAR)
        self.shift, self.plain = shift, 1e-30 < self.row_scale < 1e30 and (shift[:width] == scaled).all()
        # Errors point every way, so the wider the rows, the less of their bound shows.
        self.trust = max(1.5, 24 / width ** 0.5) if form == CODES else 11 / width ** 0.25 if form == PRODUCTS else 16

    @property
    def is_coarse(self):
        return self.shape.form == CODES


@cython.final
cdef class Rounded:
    def __init__(self, Frame frame not None, Loader rows not None):
        if rows.width != frame.shape.width:
            raise ValueError("the rows must have the frame's width")
        self.frame, self.rows, self.count = frame, rows, rows.rows
        self.panels = self.packed = self.errors = None
        self.lock = Lock()

    def keep(self):
        with self.lock:
            if self.panels is None:
                self.make_panels()

    def aim(self):
        with self.lock:
            if self.packed is None:
                self.pack_targets()

    cdef make_panels(self):
        cdef Py_ssize_t lines = HEADER + self.frame.shape.words, first = 0
        cdef float[::1] panels = aligned((self.count + LANES - 1) // LANES * LANES * lines, np.float32)
        cdef Strip strip = Strip(self, None)
        with nogil:
            while first < self.count:
                strip.move(first, self.count)
                strip.round(&panels[first * lines])
                first += LANES
        self.panels = panels

    cdef pack_targets(self):
        cdef Shape* shape = &self.frame.shape
        cdef Py_ssize_t first = 0, at
        cdef float[::1] packed = aligned((self.count + 2 * TALL) * shape.pitch, np.float32)
        cdef Strip strip = Strip(self, None)
        with nogil:
            while first < self.count:
                strip.move(first, self.count)
                strip.round(&strip.own_panel[0])
                transpose(strip.panel, LANES, HEADER + shape.words, strip.count, &packed[first * shape.pitch], shape.pitch)
                for at in range(first, first + strip.count if shape.form == CODES else 0):
                    finish_target(shape, &packed[at * shape.pitch])
                first += LANES
        lines = np.reshape(packed, (-1, shape.pitch))
        lines[self.count:] = 0
        lines[self.count:, SQUARE] = INFINITY  # They only fill the last tile.
        self.errors = lines[:, ERROR].copy()
        self.packed = packed

    def aimed_like(self, Rounded whole not None, places):
        if whole.frame is not self.frame or len(places) != self.count:
            raise ValueError("each row must have a place among rows of the same frame")
        whole.aim()
        places = np.append(places, np.full(2 * TALL, whole.count))
        lines = np.reshape(whole.packed, (-1, self.frame.shape.pitch)).take(places, axis=0)
        self.errors, self.packed = lines[:, ERROR].copy(), lines.ravel()

    @property
    def error(self):
        self.aim()
        return np.asarray(self.errors[:self.count])


@cython.final
cdef class Strip:
    """What one call of the loop works in. Without a `source`, its distances are given."""

    def __init__(self, Rounded source, Rounded targets, Py_ssize_t tallest=0):
        self.source, self.targets = source, targets
        self.own_under = np.empty(tallest * LANES + 4, np.int32)
        self.under = &self.own_under[0]
        if source is None:
            return
        self.cold = targets is None
        self.frame, self.single = source.frame, source.rows.plain == 4
        cdef Py_ssize_t width = self.frame.shape.width, padded = (width + 15) // 16 * 16
        self.own_panel = aligned((HEADER + self.frame.shape.words) * LANES, np.float32)
        self.shifted, self.coded = zeros(padded), zeros(4 * padded)
        self.loaded = aligned(((LANES if width <= MOST_HELD else 1) + 1) * padded, float).reshape(-1, padded)

    cdef void move(self, Py_ssize_t first, Py_ssize_t rows) noexcept nogil:
        self.first, self.count = first, min(rows - first, <Py_ssize_t>LANES)
        self.live = <uint64_t>-1 >> (LANES - self.count)
        memset(self.values, 0, sizeof(self.values))

    cdef void load(self, Reduction reduction, Py_ssize_t first) noexcept nogil:
        cdef float* error
        cdef int lane
        self.move(first, self.source.count)
        if self.source.panels is None:
            self.round(&self.own_panel[0])
        else:
            self.panel = &self.source.panels[first * (HEADER + self.frame.shape.words)]
        # An entry that is not many error bounds long is in doubt. Rows so near have about the same bound.
        error = self.panel + ERROR * LANES
        for lane in range(LANES):
            self.doubts[lane] = <float>(2 * self.frame.trust) * (error[lane] - LEAST_ERROR)
        for lane in range(self.count if reduction.exact_below is not None else 0):
            # The target is no longer than the row and their distance, and its error grows with that.
            self.doubts[lane] = max(self.doubts[lane], reduction.exact_below[first + lane] * (1 + self.frame.shape.share)
                                    + 3 * error[lane])
        for lane in range(LANES if self.frame.squared else 0):
            self.doubts[lane] *= self.doubts[lane]
        reduction.start(self)

    cdef const void* row(self, int lane) noexcept nogil:
        """In float32 if `single`, and else in float64."""
        if self.values[lane]:
            return self.values[lane]
        if self.source.rows.plain >= 4:
            self.values[lane] = address(self.source.rows, self.first + lane)
        elif self.frame.shape.width > MOST_HELD:
            return self.source.rows.load_into(self.first + lane, &self.loaded[1, 0])
        else:
            self.values[lane] = self.source.rows.load_into(self.first + lane, &self.loaded[1 + lane, 0])
        return self.values[lane]

    cdef void round(self, float* panel) noexcept nogil:
        cdef Shape* shape = &self.frame.shape
        cdef Py_ssize_t padded = self.shifted.shape[0], at, itemsize = self.source.rows.plain
        cdef int lane
        cdef const void* row
        cdef float* words
        if not (self.frame.plain and itemsize):
            itemsize = 8
        self.panel = panel
        memset(panel, 0, 4 * LANES * (HEADER + shape.words * (self.count < LANES)))
        for lane in range(self.count):
            if self.cold:
                fetch_ahead(self.source.rows, self.first + lane + rows_ahead(shape.width * self.source.rows.itemsize))
            if itemsize == self.source.rows.plain:
                row = address(self.source.rows, self.first + lane)
            elif self.single:
                row = self.source.rows.load_into(self.first + lane, &self.loaded[1, 0])
            else:
                row = self.row(lane)
            words = &self.coded[lane % 4 * padded]
            shift_row(row, itemsize, shape.width, &self.frame.centre[0], &self.frame.shift[0], self.frame.row_scale,
                      &self.shifted[0] if shape.form == CODES else words)
            if shape.form == CODES:
                code_row(&self.shifted[0], padded, <uint8_t*>words, panel + lane)
            if self.frame.directed and is_zero(row, itemsize, shape.width):
                panel[LIFT * LANES + lane] = self.frame.scale ** 2
            if lane % 4 == 3 or lane == self.count - 1:
                transpose(&self.coded[0], padded, lane % 4 + 1, shape.words, panel + HEADER * LANES + lane // 4 * 4, LANES)
        finish_strip(shape, panel)

    cdef void aim(self, Py_ssize_t target) noexcept nogil:
        if self.targets.rows.plain == 8:
            self.target = <const double*>address(self.targets.rows, target)
        else:
            self.target = self.targets.rows.load_into(target, &self.loaded[0, 0])
        self.target_lift = self.targets.packed[target * self.frame.shape.pitch + LIFT]

    cdef float repaired(self, int lane) noexcept nogil:
        cdef double scale = self.frame.scale
        return min(exact(self, lane) * (scale * scale if self.frame.squared else scale), <double>FAR)

    cdef void repair(self, float* table, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t at, line = -1
        for at in range(find_under(table, count, self.doubts, NULL, self.live, self.under)):
            if self.under[at] // LANES != line:
                line = self.under[at] // LANES
                self.aim(first + line)
            table[self.under[at]] = self.repaired(self.under[at] % LANES)


cdef bint is_zero(const void* row, int itemsize, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(width):
        if (<const double*>row)[at] if itemsize == 8 else (<const float*>row)[at] if itemsize == 4 else (<const uint8_t*>row)[at]:
            return False
    return True


cdef class Reduction:
    def __init__(self, Py_ssize_t rows, Py_ssize_t targets):
        self.rows, self.targets, self.exact_below = rows, targets, None

    cdef void start(self, Strip strip) noexcept nogil:
        pass

    cdef int take(self, Strip strip, const float* table, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        return 0

    cdef void take_row(self, Strip strip, int lane, int32_t* which, float* distances, Py_ssize_t count) noexcept nogil:
        pass

    cdef int finish(self, Strip strip) except -1 nogil:
        return 0


cdef inline Py_ssize_t chunk_at(Reduction reduction, Py_ssize_t first) noexcept nogil:
    return min(reduction.lead if reduction.lead and not first else <Py_ssize_t>CHUNK, reduction.targets - first)


cdef Strip strip_for(Rounded rows, Rounded targets, Reduction reduction):
    if rows.frame is not targets.frame or (rows.count, targets.count) != (reduction.rows, reduction.targets):
        raise ValueError("the rows and targets must share a frame, and be as many as the reduction expects")
    targets.aim()
    return Strip(rows, targets, max(reduction.lead, <Py_ssize_t>CHUNK))


def measure(Rounded rows not None, Rounded targets not None, Reduction reduction not None):
    cdef Strip strip = strip_for(rows, targets, reduction)
    cdef Shape* shape = &rows.frame.shape
    cdef Py_ssize_t top = 0, first, count
    cdef float[::1] table = aligned((max(reduction.lead, <Py_ssize_t>CHUNK) + TALL) * LANES, np.float32)
    cdef float least[LANES]
    cdef Ahead ahead
    ahead.lines = (shape.width * rows.rows.itemsize + 63) // 64 + (rows.rows.addresses != NULL)
    with nogil:
        while top < rows.count:
            strip.load(reduction, top)
            top += LANES
            first = ahead.rows = ahead.row = ahead.line = 0
            while rows.panels is None and ahead.rows < min(rows.count - top, <Py_ssize_t>LANES):
                ahead.addresses[ahead.rows] = address(rows.rows, top + ahead.rows)
                ahead.rows += 1
            while first < targets.count:
                count = chunk_at(reduction, first)
                measure_strip(shape, strip.panel, &targets.packed[first * shape.pitch], count, &table[0], least, &ahead)
                if not reduction.wary and find_under(least, 1, strip.doubts, NULL, strip.live, strip.under):
                    strip.repair(&table[0], first, count)
                reduction.take(strip, &table[0], first, count)
                first += count
            reduction.finish(strip)


@cython.final
cdef class Runs:
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] items
    cdef Py_ssize_t count, limit

    def __init__(self, sizes, items):
        self.starts, self.items, self.count = np.append(0, np.cumsum(sizes)), items, len(sizes)
        self.limit = items.max(initial=-1) + 1
        if min(sizes.min(initial=0), items.min(initial=0)) < 0 or self.starts[self.count] != len(items):
            raise ValueError("the sizes must add up to the number of items, and none may be negative")


def measure_near(Rounded rows not None, Rounded targets not None, Reduction reduction not None,
                 Runs guides not None, Runs members):
    cdef Strip strip = strip_for(rows, targets, reduction)
    cdef Shape* shape = &rows.frame.shape
    if shape.form != CODES or reduction.wary or guides.count != rows.count or (
            guides.limit > targets.count if members is None else guides.limit > members.count or members.limit > targets.count):
        raise ValueError("each row of bytes must have its guides, and each of those its targets")
    cdef int32_t[::1] met = np.full(targets.count, -1, np.int32), listed = np.empty(targets.count + 1, np.int32)
    cdef float[::1] found = np.empty(targets.count + 4, np.float32)
    cdef float[:, ::1] unpacked = zeros(LANES * (shape.pitch + 16)).reshape(LANES, -1)
    cdef Py_ssize_t top = 0, count, at
    cdef int lane
    with nogil:
        while top < rows.count:
            strip.load(reduction, top)
            transpose(strip.panel, LANES, HEADER + shape.words, LANES, &unpacked[0, 0], unpacked.shape[1])
            for lane in range(strip.count):
                if rows.panels is not None and top + LANES < rows.count:  # This lane's share of the next strip.
                    for at in range(0, HEADER + shape.words, 16):
                        prefetch(strip.panel + (LANES + lane) * (HEADER + shape.words) + at)
                count = list_targets(top + lane, guides, members, &met[0], &listed[0])
                measure_listed(shape, &unpacked[lane, 0], &targets.packed[0], &listed[0], count, &found[0])
                for at in range(count):
                    if found[at] < strip.doubts[lane]:
                        strip.aim(listed[at])
                        found[at] = strip.repaired(lane)
                reduction.take_row(strip, lane, &listed[0], &found[0], count)
            reduction.finish(strip)
            top += LANES


cdef inline Py_ssize_t list_targets(int32_t row, Runs guides, Runs members, int32_t* met, int32_t* listed) noexcept nogil:
    """Each one once. `met` has the last row that met each target."""
    cdef const int32_t* targets
    cdef Py_ssize_t place, at, size = 1, count = 0
    for place in range(guides.starts[row], guides.starts[row + 1]):
        targets = &guides.items[place]
        if members is not None:
            size = members.starts[targets[0] + 1] - members.starts[targets[0]]
            targets = &members.items[members.starts[targets[0]]]
        for at in range(size):
            listed[count] = targets[at]
            count += met[targets[at]] != row
            met[targets[at]] = row
    return count


def reduce_given(const float[:, ::1] given, Py_ssize_t offset, Reduction reduction not None):
    cdef Py_ssize_t tallest = max(reduction.lead, <Py_ssize_t>CHUNK), end = offset + given.shape[0], top = offset
    cdef Py_ssize_t first, count
    if reduction.wary or offset < 0 or end > reduction.rows or given.shape[1] != reduction.targets:
        raise ValueError("the table must hold rows of the reduction, each with all of its targets")
    cdef Strip strip = Strip(None, None, tallest)
    cdef float[::1] table = zeros(tallest * LANES)
    with nogil:
        while top < end:
            strip.move(top, end)
            reduction.start(strip)
            first = 0
            while first < reduction.targets:
                count = chunk_at(reduction, first)
                transpose(&given[top - offset, first], given.shape[1], strip.count, count, &table[0], LANES)
                reduction.take(strip, &table[0], first, count)
                first += count
            reduction.finish(strip)
            top += LANES


def transpose_into(const float[:, ::1] table, float[:, :] out):
    if (out.shape[1], out.shape[0], out.strides[1]) != (table.shape[0], table.shape[1], 4):
        raise ValueError("out must have the transposed shape, and contiguous rows")
    with nogil:
        transpose(&table[0, 0], table.shape[1], table.shape[0], table.shape[1], &out[0, 0], out.strides[0] // 4)
