/* How much a concave function of the columns' totals grows when the row x joins them. */

/* The sum of √(totals + x) - roots, where `roots` are those of the totals. */
KERNEL double WIDE(root_growth)(const double *x, const double *totals, const double *roots,
                                ptrdiff_t n) {
    vdouble lanes = {0};
    ptrdiff_t i = 0;
    for (; i + DOUBLES <= n; i += DOUBLES) {
        vdouble after = DOUBLES_AT(totals + i) + DOUBLES_AT(x + i);
        for (int lane = 0; lane < DOUBLES; lane++) after[lane] = sqrt(after[lane]);
        lanes += after - DOUBLES_AT(roots + i);
    }
    double sum = sum_doubles(lanes);
    for (; i < n; i++) sum += sqrt(totals[i] + x[i]) - roots[i];
    return sum;
}

/* (1 + a)(1 + b) - 1, with all the digits of small terms. */
#define COMPOUND(a, b) ((a) * (1 + (b)) + (b))

/* The sum of log(1 + x * slopes), from one logarithm of a product for each run of terms. */
KERNEL double WIDE(log_growth)(const double *x, const double *slopes, ptrdiff_t n) {
    double sum = 0;
    for (ptrdiff_t start = 0; start < n; start += 128) {
        ptrdiff_t i = start, stop = start + 128 < n ? start + 128 : n;
        vdouble lanes = {0};
        for (; i + DOUBLES <= stop; i += DOUBLES)
            lanes = COMPOUND(lanes, DOUBLES_AT(x + i) * DOUBLES_AT(slopes + i));
        double rate = 0;
        for (int lane = 0; lane < DOUBLES; lane++) rate = COMPOUND(rate, lanes[lane]);
        for (; i < stop; i++) rate = COMPOUND(rate, x[i] * slopes[i]);
        if (isfinite(rate)) sum += log1p(rate);
        else for (i = start; i < stop; i++) sum += log1p(x[i] * slopes[i]);
    }
    return sum;
}
