/* Tables of distances. The second operand comes in panels: PANEL rows, stored column by column. */
#ifndef DISTANCES_ONCE
#define DISTANCES_ONCE
#define PANEL 64
#define STRIP 192 /* rows of the first operand that stay in cache while the panels pass */
#define MOST_GROUPS 256
#define LESSER(a, b) ((a) < (b) ? (a) : (b))

#include "int8.h"

/* to[c][r] = from[r][c] for a square of 4 words. */
static inline void transpose_4(const int32_t *from, ptrdiff_t from_stride, int32_t *to,
                               ptrdiff_t to_stride) {
    typedef int32_t quad __attribute__((vector_size(16), aligned(4), may_alias));
    quad x[4];
    for (int r = 0; r < 4; r++) x[r] = *(const quad *)(from + r * from_stride);
    for (int round = 0; round < 2; round++) {
        quad a = x[0], b = x[1], c = x[2], d = x[3];
        x[0] = (quad){a[0], c[0], a[1], c[1]}, x[1] = (quad){a[2], c[2], a[3], c[3]};
        x[2] = (quad){b[0], d[0], b[1], d[1]}, x[3] = (quad){b[2], d[2], b[3], d[3]};
    }
    for (int c = 0; c < 4; c++) *(quad *)(to + c * to_stride) = x[c];
}

/* to[c][r] = from[r][c], in squares that use whole cache lines on both sides. */
static void transpose(const int32_t *from, ptrdiff_t from_stride, ptrdiff_t rows, ptrdiff_t columns,
                      int32_t *to, ptrdiff_t to_stride) {
    ptrdiff_t high = rows / 4 * 4, wide = columns / 4 * 4;
    for (ptrdiff_t left = 0; left < wide; left += 16)
        for (ptrdiff_t r = 0; r < high; r += 4)
            for (ptrdiff_t c = left; c < LESSER(left + 16, wide); c += 4)
                transpose_4(from + r * from_stride + c, from_stride, to + c * to_stride + r, to_stride);
    for (ptrdiff_t r = 0; r < rows; r++)
        for (ptrdiff_t c = r < high ? wide : 0; c < columns; c++)
            to[c * to_stride + r] = from[r * from_stride + c];
}

/* Copies the upper panels of a square table to the lower ones. */
static void mirror_table(float *table, ptrdiff_t n) {
    for (ptrdiff_t top = 0; top + PANEL < n; top += PANEL)
        transpose((int32_t *)table + top * n + top + PANEL, n, PANEL, n - top - PANEL,
                  (int32_t *)table + (top + PANEL) * n + top, n);
}
#endif

/* Squared Euclidean or Manhattan distances by differences, which do not cancel. */
KERNEL void WIDE(direct_table)(const float *a, ptrdiff_t rows, const float *panels,
                               ptrdiff_t columns, ptrdiff_t width, int manhattan, float *out) {
    ptrdiff_t height = width > 32 ? STRIP : 4;
    for (ptrdiff_t strip = 0; strip < rows; strip += height)
        for (ptrdiff_t left = 0; left < columns; left += 4 * FLOATS)
            for (ptrdiff_t r = strip; r < LESSER(strip + height, rows); r++) {
                const float *b = panels + left / PANEL * PANEL * width + left % PANEL;
                vfloat sums[4] = {{0}};
                for (ptrdiff_t i = 0; i < width; i++, b += PANEL)
                    for (int c = 0; c < 4; c++) {
                        vfloat gap = FLOATS_AT(b + c * FLOATS) - a[r * width + i];
                        sums[c] += manhattan ? abs_floats(gap) : gap * gap;
                    }
                float last[4 * FLOATS];
                float *to = left + 4 * FLOATS <= columns ? out + r * columns + left : last;
                for (int c = 0; c < 4; c++) STORE_FLOATS(to + c * FLOATS, sums[c]);
                if (to == last) memcpy(out + r * columns + left, last, 4 * (columns - left));
            }
}

KERNEL void WIDE(products_to_squares)(float *restrict row, float square,
                                      const float *restrict squares, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) row[i] = square + squares[i] - 2 * row[i];
}

/* The first column from `i` on that is nearer than reach + slack[column], or n. */
KERNEL ptrdiff_t WIDE(next_within)(const float *row, ptrdiff_t i, ptrdiff_t n, float reach,
                                   const float *slack, int squared) {
    for (; i + FLOATS <= n; i += FLOATS) {
        vfloat limit = FLOATS_AT(slack + i) + reach;
        unsigned near = lanes_below(FLOATS_AT(row + i), squared ? limit * limit : limit);
        if (near) return i + __builtin_ctz(near);
    }
    for (; i < n; i++) {
        float limit = slack[i] + reach;
        if (row[i] < (squared ? limit * limit : limit)) break;
    }
    return i;
}

KERNEL double WIDE(exact_distance)(const double *a, const double *b, ptrdiff_t n, int squared) {
    vdouble even = {0}, odd = {0};
    ptrdiff_t i = 0;
    for (; i + 2 * DOUBLES <= n; i += 2 * DOUBLES) {
        vdouble x = DOUBLES_AT(a + i) - DOUBLES_AT(b + i);
        vdouble y = DOUBLES_AT(a + i + DOUBLES) - DOUBLES_AT(b + i + DOUBLES);
        even += squared ? x * x : abs_doubles(x);
        odd += squared ? y * y : abs_doubles(y);
    }
    double sum = i ? sum_doubles(even + odd) : 0;
    for (; i < n; i++) sum += squared ? (a[i] - b[i]) * (a[i] - b[i]) : fabs(a[i] - b[i]);
    return sum;
}

KERNEL float WIDE(squared_distance)(const float *a, const float *b, ptrdiff_t n) {
    vfloat even = {0}, odd = {0};
    ptrdiff_t i = 0;
    for (; i + 2 * FLOATS <= n; i += 2 * FLOATS) {
        vfloat x = FLOATS_AT(a + i) - FLOATS_AT(b + i);
        vfloat y = FLOATS_AT(a + i + FLOATS) - FLOATS_AT(b + i + FLOATS);
        even += x * x, odd += y * y;
    }
    float sum = sum_floats(even + odd);
    for (; i < n; i++) sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sum;
}

KERNEL ptrdiff_t WIDE(place_of_least)(const float *row, ptrdiff_t n) {
    vfloat lanes = row[0] - (vfloat){0};
    ptrdiff_t i = 0;
    for (; i + FLOATS <= n; i += FLOATS) lanes = lesser_floats(FLOATS_AT(row + i), lanes);
    float least = row[0];
    for (int lane = 0; lane < FLOATS; lane++) least = LESSER(lanes[lane], least);
    for (; i < n; i++) least = LESSER(row[i], least);
    for (i = 0; i + FLOATS <= n; i += FLOATS) {
        unsigned equal = ~lanes_below(least - (vfloat){0}, FLOATS_AT(row + i)) & ((1u << FLOATS) - 1);
        if (equal) return i + __builtin_ctz(equal);
    }
    while (i < n - 1 && row[i] > least) i++;
    return i;
}

/* How many of x are below the bar. n is a multiple of FLOATS. */
KERNEL int WIDE(count_below)(const float *x, ptrdiff_t n, float bar) {
    int count = 0;
    for (ptrdiff_t i = 0; i < n; i += FLOATS)
        count += __builtin_popcount(lanes_below(FLOATS_AT(x + i), bar - (vfloat){0}));
    return count;
}

/* `least_entries` without a branch for each entry. The least of 2 × keep groups give a bar that few
 * more than `keep` entries pass, and those are placed by counting. False if too many pass. */
KERNEL int WIDE(least_by_counting)(const float *row, ptrdiff_t n, ptrdiff_t keep, float *values,
                                   int32_t *places) {
    float least[MOST_GROUPS + 16], passed[MOST_GROUPS + 32];
    int32_t columns[MOST_GROUPS + 32];
    ptrdiff_t groups = (2 * keep + 15) / 16 * 16, count = 0, i = 0;
    if (groups > MOST_GROUPS || n < groups) return 0;
    memcpy(least, row, 4 * groups);
    for (const float *next = row + groups; next < row + n; next += groups)
        for (ptrdiff_t g = 0; g < LESSER(groups, row + n - next); g++) least[g] = LESSER(next[g], least[g]);
    float low = least[0], high = least[0];
    for (ptrdiff_t g = 1; g < groups; g++) low = LESSER(least[g], low), high = least[g] > high ? least[g] : high;
    high += 1e-6f * fabsf(high) + 1e-30f;
    for (int step = 0; step < 16; step++) {
        float middle = 0.5f * (low + high);
        int below = WIDE(count_below)(least, groups, middle);
        below < keep ? (low = middle) : (high = middle);
        if (below >= keep && below <= keep + 2) break;
    }
    for (; i + FLOATS <= n && count <= MOST_GROUPS - 16; i += FLOATS)
        for (unsigned near = lanes_below(FLOATS_AT(row + i), high - (vfloat){0}); near; near &= near - 1)
            columns[count++] = i + __builtin_ctz(near);
    if (count > MOST_GROUPS - 16) return 0;
    for (; i < n; i++) columns[count] = i, count += row[i] < high;
    if (count < keep) return 0;
    ptrdiff_t padded = (count + FLOATS - 1) / FLOATS * FLOATS;
    for (i = 0; i < padded; i++) passed[i] = i < count ? row[columns[i]] : INFINITY;
    for (i = 0; i < keep; i++) places[i] = -1;
    for (i = 0; i < count; i++) {
        ptrdiff_t at = WIDE(count_below)(passed, padded, passed[i]);
        while (at < keep && places[at] >= 0) at++;
        if (at < keep) values[at] = passed[i], places[at] = columns[i];
    }
    return 1;
}

/* The `keep` least entries of a row, ascending; ties go to the first. */
KERNEL void WIDE(least_entries)(const float *row, ptrdiff_t n, ptrdiff_t keep, float *values,
                                int32_t *places) {
    if (WIDE(least_by_counting)(row, n, keep, values, places)) return;
    for (ptrdiff_t i = 0; i < keep; i++) values[i] = INFINITY, places[i] = i;
    for (ptrdiff_t start = 0; start < n; start += FLOATS) {
        unsigned near = start + FLOATS <= n
                            ? lanes_below(FLOATS_AT(row + start), values[keep - 1] - (vfloat){0})
                            : (1u << (n - start)) - 1;
        for (; near; near &= near - 1) {
            ptrdiff_t column = start + __builtin_ctz(near), at = 0;
            float value = row[column];
            if (value >= values[keep - 1]) continue;
            for (ptrdiff_t i = 0; i < keep; i++) at += values[i] <= value;
            memmove(values + at + 1, values + at, 4 * (keep - 1 - at));
            memmove(places + at + 1, places + at, 4 * (keep - 1 - at));
            values[at] = value, places[at] = column;
        }
    }
}
