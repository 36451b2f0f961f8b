"""What the engine does with a strip's distances. They are scaled, unless they are exact."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, nextafterf, sqrt
from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from greedi_mpi.kernels.distances.engine cimport LANES, ERROR, SQUARE, Reduction, Strip, exact, find_under
from greedi_mpi.kernels.rows.preprocess cimport Loader, address

from greedi_mpi.kernels.rows.preprocess import aligned

cdef extern from *:
    Py_ssize_t next_within "BEST(next_within)"(
        const float*, Py_ssize_t, Py_ssize_t, const float*, const float*, int, uint64_t, uint64_t*) nogil
    void keep_nearest "BEST(keep_nearest)"(const float*, int32_t, Py_ssize_t, float*, int32_t*) nogil
    void rank_groups "BEST(rank_groups)"(const float*, Py_ssize_t, int, float*) nogil
    Py_ssize_t next_nearer "BEST(next_nearer)"(
        const double*, Py_ssize_t, const double*, Py_ssize_t, Py_ssize_t, int, double*, uint64_t*) nogil
    int first_bit "__builtin_ctzll"(uint64_t) nogil

cdef enum:
    GROUPS = 16
    BUFFERED = 1 << 14


cdef int require(bint holds, str need) except -1:
    if not holds:
        raise ValueError(need)


@cython.final
cdef class Table(Reduction):
    cdef float[:, ::1] out
    cdef readonly object distances

    def __init__(self, Py_ssize_t rows, Py_ssize_t targets, exact_below=None):
        Reduction.__init__(self, rows, targets)
        require(exact_below is None or len(exact_below) == rows, "each row must have a bar")
        self.out = self.distances = np.empty((targets, rows), np.float32)
        self.exact_below = exact_below

    cdef int take(self, Strip strip, const float* table, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t line
        for line in range(count):
            if strip.count == LANES:  # A copy of a known size is far quicker.
                memcpy(&self.out[first + line, strip.first], table + line * LANES, 4 * LANES)
            else:
                memcpy(&self.out[first + line, strip.first], table + line * LANES, 4 * strip.count)
        return 0


cdef class Nearest(Reduction):
    cdef readonly object places, distances
    cdef int32_t[::1] place
    cdef float[::1] least

    def __init__(self, Py_ssize_t rows, Py_ssize_t targets):
        Reduction.__init__(self, rows, targets)
        places, distances = np.zeros(rows + LANES, np.int32), np.full(rows + LANES, np.inf, np.float32)
        self.place, self.least, self.places, self.distances = places, distances, places[:rows], distances[:rows]

    cdef int take(self, Strip strip, const float* table, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        keep_nearest(table, first, count, &self.least[strip.first], &self.place[strip.first])
        return 0

    cdef void take_row(self, Strip strip, int lane, int32_t* which, float* distances, Py_ssize_t count) noexcept nogil:
        cdef uint64_t best = -1  # A distance's bits, and then its target's.
        cdef Py_ssize_t at
        for at in range(count):
            best = min(best, <uint64_t>(<uint32_t*>distances)[at] << 32 | which[at])
        if count:
            (<uint32_t*>&self.least[0])[strip.first + lane], self.place[strip.first + lane] = best >> 32, <int32_t>best

    cdef void start(self, Strip strip) noexcept nogil:
        cdef int lane
        for lane in range(LANES):  # A short strip before this one has written here.
            self.least[strip.first + lane] = INFINITY


@cython.final
cdef class TopK:
    cdef readonly object values, ids
    cdef float[:, ::1] value
    cdef int64_t[:, ::1] id
    cdef float[::1] bars
    cdef bint distinct

    def __init__(self, Py_ssize_t groups, Py_ssize_t each, bint distinct=True):
        require(each > 0, "a group must keep at least one row")
        self.value = self.values = np.full((groups, each), np.inf, np.float32)
        self.id = self.ids = np.full((groups, each), -1)
        self.bars, self.distinct = np.full(groups, np.inf, np.float32), distinct

    def __reduce__(self):
        return TopK, (*self.ids.shape, self.distinct), (self.values, self.ids)

    def __setstate__(self, state):
        self.values[:], self.ids[:] = state

    cdef void enter(self, Py_ssize_t group, float value, int64_t id) noexcept nogil:
        cdef float* values = &self.value[group, 0]
        cdef int64_t* ids = &self.id[group, 0]
        cdef Py_ssize_t last = self.value.shape[1] - 1, place = 0, end = last + 1, at
        while place < end:
            at = (place + end) // 2
            if value < values[at] or (value == values[at] and id < ids[at]):
                end = at
            else:
                place = at + 1
        if place > last or (self.distinct and place and values[place - 1] == value):
            return
        for at in range(place if self.distinct and values[place] == value else last, place, -1):
            values[at], ids[at] = values[at - 1], ids[at - 1]
        values[place], ids[place] = value, id
        self.bars[group] = nextafterf(values[last], INFINITY)  # A tie may have a lower id.

    def offer(self, const int32_t[:] groups, const float[:] values, const int64_t[:] ids):
        cdef Py_ssize_t at, count = values.shape[0]
        require(groups.shape[0] == ids.shape[0] == count, "each value must have a group and an id")
        with nogil:
            for at in range(count):
                if 0 <= groups[at] < self.bars.shape[0] and values[at] < self.bars[groups[at]]:
                    self.enter(groups[at], values[at], ids[at])

    def plus(self, TopK other not None):
        groups, each = other.ids.shape
        self.offer(np.arange(groups, dtype=np.int32).repeat(each), other.values.ravel(), other.ids.ravel())
        return self


cdef bint is_copy(Loader rows, Py_ssize_t row) noexcept nogil:
    """Of the dense row before it. Zeros are equal whatever their sign."""
    cdef Py_ssize_t at
    if rows.itemsize < 4:
        return rows.itemsize and not memcmp(address(rows, row), address(rows, row - 1), rows.width * rows.itemsize)
    cdef const void* x = address(rows, row)
    cdef const void* y = address(rows, row - 1)
    for at in range(rows.width):
        if (<const float*>x)[at] != (<const float*>y)[at] if rows.itemsize == 4 else (<const double*>x)[at] != (<const double*>y)[at]:
            return False
    return True


@cython.final
cdef class NearestRows(Nearest):
    cdef TopK top
    cdef const int64_t[::1] ids
    cdef uint64_t originals

    def __init__(self, const int64_t[::1] ids, TopK top not None):
        Nearest.__init__(self, ids.shape[0], top.bars.shape[0])
        self.ids, self.top = ids, top

    cdef void start(self, Strip strip) noexcept nogil:
        """Skips a copy of the row before it. A crowd of those would tie with every row that is kept."""
        cdef Py_ssize_t lane, row
        Nearest.start(self, strip)
        self.originals = strip.live
        for lane in range(1, strip.count if self.top.distinct and strip.source is not None else 0):
            row = strip.first + lane
            if (strip.panel[SQUARE * LANES + lane] == strip.panel[SQUARE * LANES + lane - 1]
                    and self.ids[row] > self.ids[row - 1] and is_copy(strip.source.rows, row)):
                self.originals &= ~(<uint64_t>1 << lane)

    cdef int take(self, Strip strip, const float* table, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t at, entry
        Nearest.take(self, strip, table, first, count)
        for at in range(find_under(table, count, NULL, &self.top.bars[first], self.originals, strip.under)):
            entry = strip.under[at]
            self.top.enter(first + entry // LANES, table[entry], self.ids[strip.first + entry % LANES])
        return 0

    cdef void take_row(self, Strip strip, int lane, int32_t* which, float* distances, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t at
        Nearest.take_row(self, strip, lane, which, distances, count)
        for at in range(count):
            if distances[at] < self.top.bars[which[at]]:
                self.top.enter(which[at], distances[at], self.ids[strip.first + lane])


cdef struct Entry:
    int32_t target
    float distance


cdef inline float just_above(float distance) noexcept nogil:
    return distance * <float>1.000001 + <float>1e-37


@cython.final
cdef class Lists(Reduction):
    cdef readonly object sizes, beyond
    cdef object entries
    cdef int32_t[::1] size
    cdef float[::1] past
    cdef const float[::1] base_losses
    cdef int32_t[:, ::1] listed, pending
    cdef Py_ssize_t depth, reach, room, count
    cdef float bars[LANES]

    def __init__(self, const float[::1] base_losses, Py_ssize_t targets, Py_ssize_t lead, Py_ssize_t depth,
                 Py_ssize_t reach, Py_ssize_t room):
        Reduction.__init__(self, base_losses.shape[0], targets)
        require(0 < depth <= reach <= GROUPS and 0 < lead <= targets and room >= 4, "the lists' limits are out of range")
        self.base_losses, self.depth, self.reach, self.room = base_losses, depth, reach, room
        self.lead = lead
        self.size = self.sizes = np.zeros(self.rows, np.int32)
        self.past = self.beyond = np.empty(self.rows, np.float32)
        self.listed = self.entries = np.empty((self.rows * room, 2), np.int32)
        self.pending = np.empty((LANES * room, 2), np.int32)

    def found(self):
        return self.entries[:self.count, 0].copy(), self.entries[:self.count, 1].view(np.float32).copy()

    cdef int take(self, Strip strip, const float* table, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        cdef float ranked[GROUPS * LANES]
        cdef Py_ssize_t at, lane
        cdef unsigned entry
        if not first:
            rank_groups(table, count, GROUPS, ranked)
            for lane in range(strip.count):
                self.past[strip.first + lane] = ranked[(self.reach - 1) * LANES + lane]
                self.bars[lane] = min(just_above(ranked[(self.depth - 1) * LANES + lane]), self.base_losses[strip.first + lane])
        for at in range(find_under(table, count, self.bars, NULL, strip.live, strip.under)):
            entry = strip.under[at]
            self.append(strip, entry % LANES, Entry(first + entry // LANES, table[entry]))
        return 0

    cdef void take_row(self, Strip strip, int lane, int32_t* which, float* distances, Py_ssize_t count) noexcept nogil:
        cdef float leads[LANES + 1]
        cdef float ranked[GROUPS]
        cdef float distance, greatest = 0 if count else INFINITY
        cdef Py_ssize_t at, rank, near = 0
        for at in range(count):
            leads[near], greatest = distances[at], max(greatest, distances[at])
            near += (which[at] < self.lead) & (near < LANES)
        for rank in range(self.reach):
            ranked[rank] = greatest
        for at in range(near):
            distance = leads[at]
            for rank in range(self.reach):
                ranked[rank], distance = min(ranked[rank], distance), max(ranked[rank], distance)
        self.past[strip.first + lane], near = ranked[self.reach - 1], 0
        self.bars[lane] = distance = min(just_above(ranked[self.depth - 1]), self.base_losses[strip.first + lane])
        for at in range(count):
            which[near], distances[near] = which[at], distances[at]
            near += distances[at] < distance
        for at in range(near):
            self.append(strip, lane, Entry(which[at], distances[at]))

    cdef inline void append(self, Strip strip, Py_ssize_t lane, Entry entry) noexcept nogil:
        cdef int32_t* size = &self.size[strip.first + lane]
        cdef Entry* entries = <Entry*>&self.pending[lane * self.room, 0]
        if size[0] == self.room:
            size[0] = self.thin_out(entries, &self.bars[lane])
        entries[size[0]] = entry
        size[0] += 1

    cdef Py_ssize_t thin_out(self, Entry* entries, float* bar) noexcept nogil:
        """Drops the far part of a full list, but for the lead. Only among ties does it cut the end."""
        cdef Py_ssize_t at, before = self.room + 1, kept = self.room
        cdef double total
        while self.room * 3 // 4 < kept < before:
            before, kept, total = kept, 0, 0
            for at in range(before):
                total += min(entries[at].distance, bar[0])
            bar[0] = total / before
            for at in range(before):
                entries[kept] = entries[at]
                kept += entries[at].distance <= bar[0] or entries[at].target < self.lead
        return min(kept, self.room * 3 // 4)

    cdef int finish(self, Strip strip) except -1 nogil:
        cdef Py_ssize_t lane, size
        for lane in range(strip.count):
            size = self.size[strip.first + lane]
            memcpy(&self.listed[self.count, 0], &self.pending[lane * self.room, 0], size * sizeof(Entry))
            self.count += size
        return 0


@cython.final
cdef class Tally:
    cdef readonly object gains, places, losses, peaks
    cdef object curve, buffered
    cdef const double[:] phantom, weights
    cdef const int64_t[::1] cuts
    cdef double[:, ::1] gain
    cdef int64_t[::1] place
    cdef double[::1] loss, peak, distance
    cdef int32_t[::1] row, pick
    cdef Py_ssize_t count

    def __init__(self, Py_ssize_t picks, const double[:] phantom, const double[:] weights, cuts, curve):
        cdef Py_ssize_t rows = phantom.shape[0]
        require(weights.shape[0] == rows == cuts[len(cuts) - 1] and cuts[0] == 0 and (np.diff(cuts) >= 0).all(),
                "each row must have a phantom, a weight and a block")
        self.phantom, self.weights, self.cuts, self.curve = phantom, weights, cuts, curve
        self.gain = self.gains = np.zeros((len(cuts) - 1, picks))
        self.place = self.places = np.zeros(rows, np.int64)
        self.loss = self.losses = np.full(rows, np.inf)
        self.peak = self.peaks = np.zeros(picks)
        self.row, self.pick = np.empty((2, BUFFERED + LANES), np.int32)
        self.distance = self.buffered = np.empty(BUFFERED + LANES)

    def add(self, Py_ssize_t offset, const int32_t[::1] rows, const int32_t[::1] picks, distances):
        cdef const double[::1] losses = self.curve(distances)
        cdef Py_ssize_t count = losses.shape[0]
        cdef bint booked = rows.shape[0] == picks.shape[0] == count
        with nogil:
            booked = booked and self.book(offset, &rows[0], &picks[0], &losses[0], count)
        require(booked, "each record must name a row and a pick")

    def flush(self):
        self.add(0, self.row[:self.count], self.pick[:self.count], self.buffered[:self.count])
        self.count = 0

    cdef bint book(self, Py_ssize_t offset, const int32_t* rows, const int32_t* picks, const double* losses,
                   Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t at = 0, row, pick, block = 0, start, stop
        cdef double* loss = &self.loss[0]
        cdef int64_t* place = &self.place[0]
        cdef const double[:] phantom = self.phantom, weights = self.weights
        cdef double gain, peak
        while at < count:
            row, pick = offset + rows[at], picks[at]
            if not (0 <= row < self.loss.shape[0] and 0 <= pick < self.peak.shape[0]):
                return False
            while not self.cuts[block] <= row < self.cuts[block + 1]:
                block += 1 if row >= self.cuts[block] else -1
            # A pick's minima mostly come together, so its sums stay in registers.
            start, stop, gain, peak = self.cuts[block], self.cuts[block + 1], self.gain[block, pick], self.peak[pick]
            while at < count and picks[at] == pick and start <= offset + rows[at] < stop:
                row = offset + rows[at]
                gain += weights[row] * (min(phantom[row], loss[row]) - min(phantom[row], losses[at]))
                peak, place[row], loss[row] = max(peak, loss[row]), pick, losses[at]
                at += 1
            self.gain[block, pick], self.peak[pick] = gain, peak
        return True

    def totals(self, bint phantom_serves):
        totals = np.zeros((self.gain.shape[0], 2 * self.gain.shape[1] + 1))
        cdef double[:, ::1] out = totals
        cdef Py_ssize_t block, row, picks = self.gain.shape[1]
        cdef double total
        totals[:, :picks] = self.gains
        with nogil:
            for block in range(out.shape[0]):
                total = 0
                for row in range(self.cuts[block], self.cuts[block + 1]):
                    total += self.weights[row] * (min(self.phantom[row], self.loss[row]) if phantom_serves else self.loss[row])
                    out[block, picks + self.place[row]] += 1  # With no picks, the total overwrites it.
                out[block, 2 * picks] = total
        return totals


@cython.final
cdef class PrefixMinima(Reduction):
    cdef Tally tally
    cdef double[::1] least
    cdef float reach[LANES]

    def __init__(self, double[::1] least, Py_ssize_t targets, Tally tally):
        Reduction.__init__(self, least.shape[0], targets)
        require(tally is None or (tally.loss.shape[0], tally.peak.shape[0]) == (self.rows, targets),
                "the tally must be of these rows and targets")
        self.least, self.tally, self.wary = least, tally, True

    cdef inline void set_reach(self, Strip strip, Py_ssize_t lane) noexcept nogil:
        cdef double least = self.least[strip.first + lane]
        self.reach[lane] = ((sqrt(least) if strip.frame.squared else least) * strip.frame.scale * 1.00001
                            + strip.panel[ERROR * LANES + lane])
        strip.live &= ~(<uint64_t>(least == 0) << lane)

    cdef void start(self, Strip strip) noexcept nogil:
        cdef Py_ssize_t lane
        for lane in range(strip.count):
            self.set_reach(strip, lane)

    cdef int take(self, Strip strip, const float* table, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        cdef double* least = &self.least[strip.first]
        cdef double distances[LANES]
        cdef int lanes[LANES]
        cdef Py_ssize_t line = -1, better, at, lane
        cdef uint64_t near
        while True:
            line = next_within(table, line + 1, count, self.reach, &strip.targets.errors[first], strip.frame.squared,
                               strip.live, &near)
            if line == count:
                return 0
            strip.aim(first + line)
            better = 0
            while near:
                lanes[better] = lane = first_bit(near)
                distances[better] = exact(strip, lane)
                better += distances[better] < least[lane]
                near &= near - 1
            for at in range(better):
                least[lanes[at]] = distances[at]
                self.set_reach(strip, lanes[at])
            if self.tally is not None:
                note(self.tally, strip.first, first + line, lanes, distances, better)


cdef inline int note(Tally tally, Py_ssize_t top, Py_ssize_t pick, const int* lanes, const double* distances,
                     Py_ssize_t count) except -1 nogil:
    cdef Py_ssize_t at, end = tally.count
    for at in range(count):
        tally.row[end + at], tally.pick[end + at], tally.distance[end + at] = top + lanes[at], pick, distances[at]
    tally.count += count
    if tally.count >= BUFFERED:
        with gil:
            tally.flush()
    return 0


def thin_minima(const double[:, ::1] rows, Py_ssize_t offset, const double[:, ::1] picks, bint squared, Tally tally not None):
    cdef Py_ssize_t width = rows.shape[1], count = picks.shape[0], top = 0, pick, column, found, lane
    require(0 <= offset <= tally.loss.shape[0] - rows.shape[0] and (tally.peak.shape[0], picks.shape[1]) == (count, width),
            "the tally must be of these rows and picks")
    cdef const int64_t[::1] order = np.argsort(cells_of(rows), kind="stable")
    cdef double[:, ::1] columns = aligned((width + 1) * (LANES + 8), float).reshape(width + 1, -1)
    cdef double* least = &columns[width, 0]
    cdef double distances[LANES]
    cdef double value, low, high
    cdef int nearer_rows[LANES]
    cdef uint64_t nearer
    with nogil:
        while top < rows.shape[0]:
            for column in range(width):
                low, high = INFINITY, -INFINITY
                for lane in range(LANES):
                    columns[column, lane] = value = rows[order[min(top + lane, rows.shape[0] - 1)], column]
                    low, high, least[lane] = min(low, value), max(high, value), INFINITY if top + lane < rows.shape[0] else 0
                columns[column, <int>LANES], columns[column, LANES + 1] = low, high
            pick = next_nearer(&columns[0, 0], width, &picks[0, 0], 0, count, squared, least, &nearer)
            while pick < count:
                found = 0
                while nearer:
                    nearer_rows[found], distances[found] = order[top + first_bit(nearer)], least[first_bit(nearer)]
                    found, nearer = found + 1, nearer & nearer - 1
                note(tally, offset, pick, nearer_rows, distances, found)
                pick = next_nearer(&columns[0, 0], width, &picks[0, 0], pick + 1, count, squared, least, &nearer)
            top += LANES
    tally.flush()


cdef cells_of(const double[:, ::1] rows):
    """Along a Z-curve through a grid, so that a strip of rows in that order has a small box."""
    cdef Py_ssize_t width = rows.shape[1], bits = min(8, 16 // width), row, column
    cdef const int64_t[::1] spread = (np.arange(1 << bits)[:, None] >> np.arange(bits) & 1) @ (1 << width * np.arange(bits))
    cdef uint16_t[::1] cells = np.zeros(rows.shape[0], np.uint16)
    cdef double low, high, last = (1 << bits) - 1
    with nogil:
        for column in range(width):
            low, high = INFINITY, -INFINITY
            for row in range(0, rows.shape[0], 64):
                low, high = min(low, rows[row, column]), max(high, rows[row, column])
            high = (last + 1) / (high - low + 1e-100)
            for row in range(rows.shape[0]):
                cells[row] |= spread[<int>min(max((rows[row, column] - low) * high, 0.0), last)] << column
    return np.asarray(cells)


def table_minima(const double[:, ::1] table):
    found = np.empty(table.size, np.int32), np.empty(table.size, np.int32), np.empty(table.size)
    cdef int32_t[::1] rows = found[0], places = found[1]
    cdef double[::1] minima = found[2]
    cdef Py_ssize_t row, place, count = 0
    cdef double least
    with nogil:
        for row in range(table.shape[0]):
            least = INFINITY
            for place in range(table.shape[1]):
                if table[row, place] < least:
                    least = minima[count] = table[row, place]
                    rows[count], places[count] = row, place
                    count += 1
    return tuple(part[:count] for part in found)
