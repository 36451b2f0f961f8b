"""Lines of tokens to numbers: each distinct token gets the next free id."""

import numpy as np

from libc.math cimport INFINITY, NAN, isfinite
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport strtod
from libc.string cimport memcmp, memcpy

cdef enum:
    LF = 10
    CR = 13
    QUOTE = 34
    # Classes of bytes.
    PLAIN = 0
    BLANK = 1
    SEPARATOR = 2
    LINE_END = 3

cdef struct Slot:
    uint64_t key  # a token of up to seven bytes is its own key; a longer one is hashed
    int64_t number  # id + 1, or 0 for a free slot


cdef inline uint64_t key_of(const uint8_t* token, Py_ssize_t size) noexcept nogil:
    cdef uint64_t key = size
    cdef Py_ssize_t at
    if size < 8:
        for at in range(size):
            key = key << 8 | token[at]
        return key
    for at in range(size):
        key = (key ^ token[at]) * 0x100000001B3ULL
    return key | 1ULL << 63


cdef inline Py_ssize_t home(uint64_t key, Py_ssize_t mask) noexcept nogil:
    return ((key ^ key >> 29) * 0x9E3779B97F4A7C15ULL >> 30) & mask


cdef inline bint is_digit(uint8_t letter) noexcept nogil:
    return c'0' <= letter <= c'9'


cdef Py_ssize_t group_mark(const uint8_t* token, Py_ssize_t at, Py_ssize_t size) noexcept nogil:
    """The bytes of a comma, point, apostrophe or space at `at` that just three digits follow."""
    cdef Py_ssize_t width = token[at] in b",.' "
    if size - at > 2 and not memcmp(token + at, b"\xc2\xa0", 2):
        width = 2
    elif size - at > 3 and not memcmp(token + at, b"\xe2\x80\xaf", 3):
        width = 3
    elif token[at] == 0xA0:
        width = 1
    at += width
    if size - at < 3 or (size - at > 3 and is_digit(token[at + 3])):
        return 0
    return width * (is_digit(token[at]) and is_digit(token[at + 1]) and is_digit(token[at + 2]))


cdef double weight_in(const uint8_t* token, Py_ssize_t size, uint8_t decimal) noexcept nogil:
    """NaN unless the whole token is a finite number. `decimal` is the file's mark, or 0 if that is
    unknown: then a point is taken for it, and 1,234 is refused."""
    cdef char copy[64]
    cdef char* end
    cdef Py_ssize_t at = 0, count = 0, width
    cdef bint whole = token[0] != c'0', grouped = False
    if size >= 64:
        return NAN
    while at < size:
        if token[at] | 32 == c'x':
            return NAN
        width = group_mark(token, at, size) if whole and at and not is_digit(token[at]) else 0
        if width and token[at] != (decimal or c'.') and (grouped or at < 4 + (token[0] == c'+')):
            if token[at] == c',' and not decimal and not grouped and size - at == 4:
                return NAN
            at, grouped = at + width, True
            continue
        whole = whole and (is_digit(token[at]) or token[at] == c'+')
        copy[count] = c'.' if token[at] == c',' else token[at]
        at, count = at + 1, count + 1
    copy[count] = 0
    cdef double value = strtod(copy, &end)
    return value if end == copy + count and isfinite(value) else NAN


cdef int64_t whole_in(const uint8_t* text, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """-1 unless these are 1 to 18 digits."""
    cdef int64_t value = 0
    cdef Py_ssize_t at
    if not 0 < stop - start < 19:
        return -1
    for at in range(start, stop):
        if not is_digit(text[at]):
            return -1
        value = 10 * value + text[at] - 48
    return value


cdef byte_classes(bytes content, bytes separator):
    if content[len(content) - 1:] not in b"\r\n":
        raise ValueError("the text must end with a line end")
    classes = np.zeros(256, np.uint8)
    classes[[9, 11, 12, 26, 32]], classes[[LF, CR]] = BLANK, LINE_END
    classes[list(separator)] = SEPARATOR
    return classes


cdef class Vocabulary:
    cdef readonly Py_ssize_t size
    cdef uint8_t[::1] spellings  # each token, and then a line feed
    cdef int64_t[::1] starts, table, last_row
    cdef int64_t rows

    def __init__(self):
        self.spellings, self.table = np.empty(1 << 12, np.uint8), np.zeros(2 << 10, np.int64)
        self.starts, self.last_row = np.zeros((2, 1 << 9), np.int64)

    def spelled(self):
        return bytes(self.spellings[:self.starts[self.size]])

    cdef int make_room(self, Py_ssize_t token_size) except -1:
        self.spellings = np.resize(self.spellings, 2 * (self.starts[self.size] + token_size) + 2)
        if self.size + 2 < self.starts.shape[0]:
            return 0
        if self.size >= 1 << 30:
            raise ValueError("over a billion distinct tokens")
        self.starts = np.resize(self.starts, 2 * self.starts.shape[0])
        self.last_row = np.resize(self.last_row, self.starts.shape[0])
        cdef int64_t[::1] old = self.table
        self.table = np.zeros(2 * old.shape[0], np.int64)
        cdef Slot* slots = <Slot*>&self.table[0]
        cdef Py_ssize_t mask = old.shape[0] - 1, at, place
        for at in range(0, old.shape[0], 2):
            if old[at + 1]:
                place = home(old[at], mask)
                while slots[place].number:
                    place = (place + 1) & mask
                slots[place] = Slot(old[at], old[at + 1])
        return 0

    cdef inline Py_ssize_t find(self, const uint8_t* token, Py_ssize_t size) except -1 nogil:
        if (self.size + 2 >= self.starts.shape[0]
                or self.starts[self.size] + size >= self.spellings.shape[0]):
            with gil:
                self.make_room(size)
        cdef Slot* slots = <Slot*>&self.table[0]
        cdef uint64_t key = key_of(token, size)
        cdef Py_ssize_t mask = self.table.shape[0] // 2 - 1, place = home(key, mask), known
        while slots[place].number:
            known = slots[place].number - 1
            if slots[place].key == key and (size < 8 or (
                    self.starts[known + 1] - self.starts[known] == size + 1
                    and not memcmp(&self.spellings[self.starts[known]], token, size))):
                return known
            place = (place + 1) & mask
        known = self.size
        memcpy(&self.spellings[self.starts[known]], token, size)
        self.spellings[self.starts[known] + size] = LF
        self.starts[known + 1], self.last_row[known] = self.starts[known] + size + 1, -1
        slots[place] = Slot(key, known + 1)
        self.size += 1
        return known

    def merge(self, const uint8_t[::1] spelled):
        numbers = np.empty(spelled.shape[0] // 2, np.int32)
        cdef int32_t[::1] out = numbers
        cdef Py_ssize_t at, start = 0, count = 0
        with nogil:
            for at in range(spelled.shape[0]):
                if spelled[at] == LF:
                    out[count] = self.find(&spelled[start], at - start)
                    start, count = at + 1, count + 1
        return numbers[:count].copy()

    def scan(self, bytes content, bytes separator, columns=None, uint8_t decimal=0):
        cdef const uint8_t[::1] kind = byte_classes(content, separator)
        cdef bint spaced = not separator, edges = columns is not None, comment, broken = False
        cdef Py_ssize_t source, target, weight
        source, target, weight = columns or (0, 0, 0)
        # Bytes objects end in a zero, so looking one byte ahead is safe.
        cdef const uint8_t* text = content
        cdef Py_ssize_t size = len(content), most = size // 2 + 2
        cdef int32_t[::1] tokens = np.empty(most, np.int32)
        cdef int64_t[::1] counts = np.empty(most, np.int64), lines = np.empty(most, np.int64)
        cdef double[::1] weights = np.empty(most if edges else 1)
        cdef double value = INFINITY
        cdef Py_ssize_t at = 0, line = 0, rows = 0, total = 0, count = 0, gaps = 0, ends = 0
        cdef Py_ssize_t start, stop, found, cell, blanks = 0
        cdef int64_t[::1] blank_lines = np.empty(1 if edges else size + 1, np.int64)
        comment = False
        with nogil:
            while at < size:
                if kind[text[at]] == LINE_END:
                    at += 1 + (text[at] == CR and text[at + 1] == LF)
                    if count:
                        counts[rows], lines[rows] = count, line
                        if edges:
                            weights[rows] = value if ends == 2 and not broken else NAN
                        rows, self.rows = rows + 1, self.rows + 1
                    elif not edges and not comment:
                        blank_lines[blanks], blanks = line, blanks + 1
                    line, count, gaps, ends, value = line + 1, 0, 0, 0, INFINITY
                    comment = broken = False
                    continue
                if kind[text[at]]:
                    gaps += kind[text[at]] == SEPARATOR
                    at += 1
                    continue
                # "#tag" is an item and "#N/A" a cell, but "# text" is a comment.
                if edges and not count:
                    comment = text[at] == c'#' or text[at] == c'%'
                elif edges or not count:
                    comment = text[at] == c'#' and kind[text[at + 1]] != PLAIN
                if comment:
                    while kind[text[at]] != LINE_END:
                        at += 1
                    continue
                start = stop = at
                if text[at] == QUOTE:
                    stop += 1
                    while kind[text[stop]] != LINE_END and (text[stop] != QUOTE or text[stop + 1] == QUOTE):
                        stop += 1 + (text[stop] == QUOTE)
                    broken = broken or text[stop] != QUOTE
                if stop > start and text[stop] == QUOTE and kind[text[stop + 1]]:
                    start, at = start + 1, stop + 1
                else:
                    while kind[text[at]] <= (PLAIN if spaced else BLANK):
                        at += 1
                    stop = at
                while stop > start and kind[text[stop - 1]] == BLANK:
                    stop -= 1
                while start < stop and kind[text[start]] == BLANK:
                    start += 1
                if start == stop:
                    gaps += spaced
                    continue
                if edges:
                    cell = count + gaps if spaced else gaps
                    count += 1
                    if cell == source or cell == target:
                        tokens[total] = self.find(text + start, stop - start)
                        total, ends = total + 1, ends + 1
                    elif cell == weight:
                        value = weight_in(text + start, stop - start, decimal)
                    continue
                found = self.find(text + start, stop - start)
                if self.last_row[found] != self.rows:
                    tokens[total], self.last_row[found] = found, self.rows
                    total, count = total + 1, count + 1
        return (np.array(tokens[:total]), np.array(counts[:rows]),
                np.array(weights[:rows if edges else 0]), np.array(lines[:rows]),
                np.array(blank_lines[:blanks]), line)

    def scan_pairs(self, bytes content):
        cdef const uint8_t[::1] kind = byte_classes(content, b"")
        cdef const uint8_t* text = content
        cdef Py_ssize_t size = len(content), most = size // 2 + 2
        cdef int64_t[:, ::1] heads = np.empty((most, 4), np.int64)
        cdef int64_t[::1] indices = np.empty(most, np.int64)
        cdef double[::1] values = np.empty(most)
        cdef Py_ssize_t at = 0, line = 0, rows = 0, total = 0, start, colon
        cdef bint begun = False
        cdef char* end
        with nogil:
            while at < size:
                if kind[text[at]] == LINE_END:
                    at += 1 + (text[at] == CR and text[at + 1] == LF)
                    line, rows, begun = line + 1, rows + begun, False
                    continue
                if kind[text[at]]:
                    at += 1
                    continue
                if text[at] == c'#':
                    while kind[text[at]] != LINE_END:
                        at += 1
                    continue
                start, colon = at, -1
                while kind[text[at]] == PLAIN and text[at] != c'#':
                    colon = at if text[at] == c':' else colon
                    at += 1
                if not begun:
                    begun = True
                    heads[rows, 0] = self.find(text + start, at - start) if colon < 0 else -1
                    heads[rows, 1], heads[rows, 2], heads[rows, 3] = -1, 0, line
                    if colon < 0:
                        continue
                if colon == start + 3 and not memcmp(text + start, b"qid", 3):
                    heads[rows, 1] = whole_in(text, colon + 1, at)
                    if heads[rows, 1] >= 0:
                        continue
                indices[total], values[total] = -1, 0
                if start < colon < at - 1:
                    values[total] = strtod(<const char*>text + colon + 1, &end)
                    if end == <const char*>text + at:
                        indices[total] = whole_in(text, start, colon)
                total += 1
                heads[rows, 2] += 1
        return np.array(heads[:rows]), np.array(indices[:total]), np.array(values[:total]), line
