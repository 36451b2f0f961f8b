/* Passes over all rows that must run at the speed of memory. */

/* Adds n values to `period` running sums, and returns the bits of the largest magnitude. As
 * integers, infinity and NaN are larger than every number. */
#define SURVEY(name, type, bits_type, MASK)                                                       \
    KERNEL bits_type WIDE(name)(const type *restrict x, ptrdiff_t n, ptrdiff_t period,            \
                                double *restrict sums) {                                          \
        bits_type largest = 0;                                                                    \
        for (; n > 0; n -= period, x += period)                                                   \
            for (ptrdiff_t i = 0; i < (n < period ? n : period); i++) {                           \
                bits_type bits;                                                                   \
                memcpy(&bits, x + i, sizeof bits);                                                \
                largest = (bits & MASK) > largest ? bits & MASK : largest;                        \
                sums[i] += x[i];                                                                  \
            }                                                                                     \
        return largest;                                                                           \
    }
SURVEY(survey_floats, float, int32_t, INT32_MAX)
SURVEY(survey_doubles, double, int64_t, INT64_MAX)

/* Each float32 row's squared Euclidean or Manhattan distance from the centre, in float64. */
KERNEL void WIDE(plain_distances)(const float *x, ptrdiff_t rows, ptrdiff_t n, const double *centre,
                                  int squared, double *out) {
    for (ptrdiff_t row = 0; row < rows; row++, x += n) {
        vdouble even = {0}, odd = {0};
        ptrdiff_t i = 0;
        for (; i + 2 * DOUBLES <= n; i += 2 * DOUBLES) {
            vdouble a = widened(x + i) - DOUBLES_AT(centre + i);
            vdouble b = widened(x + i + DOUBLES) - DOUBLES_AT(centre + i + DOUBLES);
            even += squared ? a * a : abs_doubles(a);
            odd += squared ? b * b : abs_doubles(b);
        }
        double sum = i ? sum_doubles(even + odd) : 0;
        for (; i < n; i++) sum += squared ? (x[i] - centre[i]) * (x[i] - centre[i]) : fabs(x[i] - centre[i]);
        out[row] = sum;
    }
}
