/* Preprocessing one row in float64 while it is in cache. */
#ifndef PREPROCESS_TYPES
#define PREPROCESS_TYPES
#include "gap.h"
enum { CENTER_ROW, UNIT_ROW, SCALE_COLUMNS, MARK_GAPS };

/* The row is (x - shift) * factor. Steps on rows only change these two, and so only read x. */
typedef struct { double shift, factor; } Pending;
#endif

/* The sum of x - shift, or of its squares. */
KERNEL double WIDE(moment)(const double *x, ptrdiff_t n, double shift, const int squares) {
    vdouble lanes[4] = {{0}};
    ptrdiff_t i = 0;
    for (; i + 4 * DOUBLES <= n; i += 4 * DOUBLES)
        for (int part = 0; part < 4; part++) {
            vdouble gap = DOUBLES_AT(x + i + part * DOUBLES) - shift;
            lanes[part] += squares ? gap * gap : gap;
        }
    double sum = i ? sum_doubles((lanes[0] + lanes[1]) + (lanes[2] + lanes[3])) : 0;
    for (; i < n; i++) sum += squares ? (x[i] - shift) * (x[i] - shift) : x[i] - shift;
    return sum;
}

/* With an itemsize of 0, x already holds the raw row.
 * `columns` holds a row of means and a row of factors for each SCALE_COLUMNS step. */
KERNEL Pending WIDE(start_row)(const void *restrict raw, int itemsize, ptrdiff_t n,
                               const int *steps, int count, const double *restrict columns,
                               double *restrict x) {
    if (itemsize == 1) {
        ptrdiff_t i = 0;
#if BYTES == 64
        for (; i + 8 <= n; i += 8) {
            __m128i bytes = _mm_loadl_epi64((const __m128i *)((const uint8_t *)raw + i));
            _mm512_storeu_pd(x + i, _mm512_cvtepi64_pd(_mm512_cvtepu8_epi64(bytes)));
        }
#elif BYTES == 32
        for (int32_t bytes; i + 4 <= n; i += 4) {
            memcpy(&bytes, (const uint8_t *)raw + i, 4);
            _mm256_storeu_pd(x + i, _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(bytes))));
        }
#endif
        for (; i < n; i++) x[i] = ((const uint8_t *)raw)[i];
    } else if (itemsize == 4) {
        for (ptrdiff_t i = 0; i < n; i++) x[i] = ((const float *)raw)[i];
    } else if (itemsize == 8) {
        for (ptrdiff_t i = 0; i < n; i++) x[i] = ((const double *)raw)[i];
    }
    Pending row = {0, 1};
    for (int step = 0; step < count; step++) {
        if (steps[step] == CENTER_ROW) {
            /* Measured from the first entry, a constant row becomes exactly zero. */
            row.shift = x[0] + WIDE(moment)(x, n, x[0], 0) / n;
        } else if (steps[step] == UNIT_ROW) {
            double length = sqrt(WIDE(moment)(x, n, row.shift, 1));
            row.factor = length > 0 ? 1 / length : 0;
        } else if (steps[step] == MARK_GAPS) { /* It follows a step on columns, so nothing is pending. */
            for (ptrdiff_t i = 0; i < n; i++) x[i] = fabs(x[i]) < INFINITY ? (x[i] < LOWEST ? LOWEST : x[i]) : ABSENT;
        } else {
            /* Two loops: fused, a constant column would keep the product's rounding error. */
            for (ptrdiff_t i = 0; i < n; i++) x[i] = (x[i] - row.shift) * row.factor;
            for (ptrdiff_t i = 0; i < n; i++) x[i] = (x[i] - columns[i]) * columns[n + i];
            columns += 2 * n, row = (Pending){0, 1};
        }
    }
    return row;
}

KERNEL void WIDE(finish_row)(double *x, ptrdiff_t n, Pending row) {
    if (row.shift != 0 || row.factor != 1)
        for (ptrdiff_t i = 0; i < n; i++) x[i] = (x[i] - row.shift) * row.factor;
}

KERNEL void WIDE(add_row)(const double *restrict x, ptrdiff_t n, double *restrict sums) {
    for (ptrdiff_t i = 0; i < n; i++) sums[i] += x[i];
}

#include "gaps.h"

/* For dense float32 rows that lie side by side, which must go at the speed of memory. */
KERNEL void WIDE(gaps_from)(const float *x, ptrdiff_t rows, ptrdiff_t n, const double *centre, int squared, double *out) {
    for (ptrdiff_t row = 0; row < rows; row++, x += n) {
        for (ptrdiff_t line = 0; line < n; line += 16) __builtin_prefetch(x + line + 2048);
        out[row] = squared ? WIDE(sum_of_gaps)(x, 1, centre, n, 1) : WIDE(sum_of_gaps)(x, 1, centre, n, 0);
    }
}
