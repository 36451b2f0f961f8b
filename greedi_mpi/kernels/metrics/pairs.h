/* Exact distances between two dense rows. */

KERNEL double WIDE(sum_of_gaps)(const double *a, const double *b, ptrdiff_t n, const int squared) {
    vdouble lanes[4] = {{0}};
    ptrdiff_t i = 0;
    for (; i + 4 * DOUBLES <= n; i += 4 * DOUBLES)
        for (int part = 0; part < 4; part++) {
            vdouble gap = DOUBLES_AT(a + i + part * DOUBLES) - DOUBLES_AT(b + i + part * DOUBLES);
            lanes[part] += squared ? gap * gap : abs_doubles(gap);
        }
    for (; i + DOUBLES <= n; i += DOUBLES) {
        vdouble gap = DOUBLES_AT(a + i) - DOUBLES_AT(b + i);
        lanes[0] += squared ? gap * gap : abs_doubles(gap);
    }
    double sum = sum_doubles((lanes[0] + lanes[1]) + (lanes[2] + lanes[3]));
    for (; i < n; i++) sum += squared ? (a[i] - b[i]) * (a[i] - b[i]) : fabs(a[i] - b[i]);
    return sum;
}

KERNEL double WIDE(squared_gap)(const double *a, const double *b, ptrdiff_t n) {
    return WIDE(sum_of_gaps)(a, b, n, 1);
}

KERNEL double WIDE(manhattan_gap)(const double *a, const double *b, ptrdiff_t n) {
    return WIDE(sum_of_gaps)(a, b, n, 0);
}

KERNEL double WIDE(product_of)(const double *a, const double *b, ptrdiff_t n) { return dot(a, b, n); }

#include "counts.h"
