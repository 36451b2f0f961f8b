/* The exact distance of two dense rows. It has one value, to the last bit, whoever asks for it
 * and whether the first row is held in float32 or in float64. */
#include "gap.h"

KERNEL __attribute__((always_inline)) double WIDE(sum_of_gaps)(const void *a, const int single,
                                                               const double *b, ptrdiff_t n, const int squared) {
#define GAP_AT(i) ((single ? widened((const float *)a + (i)) : DOUBLES_AT((const double *)a + (i))) - DOUBLES_AT(b + (i)))
    vdouble lanes[4] = {{0}};
    ptrdiff_t i = 0;
    for (; i + 4 * DOUBLES <= n; i += 4 * DOUBLES)
        for (int part = 0; part < 4; part++) {
            vdouble gap = GAP_AT(i + part * DOUBLES);
            lanes[part] += squared ? gap * gap : abs_doubles(gap);
        }
    for (; i + DOUBLES <= n; i += DOUBLES) {
        vdouble gap = GAP_AT(i);
        lanes[0] += squared ? gap * gap : abs_doubles(gap);
    }
#undef GAP_AT
#if BYTES == 64
    __mmask8 left = (1u << (n - i)) - 1;
    vdouble last = single ? _mm512_cvtps_pd(_mm256_maskz_loadu_ps(left, (const float *)a + i))
                          : _mm512_maskz_loadu_pd(left, (const double *)a + i);
    last -= _mm512_maskz_loadu_pd(left, b + i);
    lanes[1] += squared ? last * last : abs_doubles(last);
    return _mm512_reduce_add_pd((lanes[0] + lanes[1]) + (lanes[2] + lanes[3]));
#else
    double sum = sum_doubles((lanes[0] + lanes[1]) + (lanes[2] + lanes[3]));
    for (; i < n; i++) {
        double gap = (single ? ((const float *)a)[i] : ((const double *)a)[i]) - b[i];
        sum += squared ? gap * gap : fabs(gap);
    }
    return sum;
#endif
}

/* The distances that are no plain sum. */
KERNEL double WIDE(other_gap)(const void *a, int single, const double *b, ptrdiff_t n, Gap gap) {
    vdouble sum = {0}, over = {0}, ones = sum + 1;
    for (ptrdiff_t i = 0; i < n; i += DOUBLES) {
        vdouble x = ones * (double)(gap == GOWER ? ABSENT : 0), y = x;
        if (i + DOUBLES <= n)
            x = single ? widened((const float *)a + i) : DOUBLES_AT((const double *)a + i), y = DOUBLES_AT(b + i);
        else
            for (ptrdiff_t j = i; j < n; j++) x[j - i] = single ? ((const float *)a)[j] : ((const double *)a)[j], y[j - i] = b[j];
        vdouble apart = abs_doubles(x - y);
        if (gap == CHEBYSHEV) sum = greater_doubles(sum, apart);
        if (gap == BRAY_CURTIS) sum += apart, over += abs_doubles(x + y);
        if (gap == GOWER) {
            vdouble both = (vdouble)((vlong)ones & (lesser_doubles(x, y) >= (double)LOWEST));
            sum += both * lesser_doubles(apart, ones), over += both;
        }
    }
    if (gap != CHEBYSHEV) return sum_doubles(over) ? sum_doubles(sum) / sum_doubles(over) : gap == GOWER;
    double greatest = 0;
    for (int lane = 0; lane < DOUBLES; lane++) greatest = sum[lane] > greatest ? sum[lane] : greatest;
    return greatest;
}

KERNEL double WIDE(exact_gap)(const void *a, int single, const double *b, ptrdiff_t n, Gap gap) {
    if (gap > SQUARED) return WIDE(other_gap)(a, single, b, n, gap);
    int squared = gap == SQUARED;
    if (single) return squared ? WIDE(sum_of_gaps)(a, 1, b, n, 1) : WIDE(sum_of_gaps)(a, 1, b, n, 0);
    return squared ? WIDE(sum_of_gaps)(a, 0, b, n, 1) : WIDE(sum_of_gaps)(a, 0, b, n, 0);
}
