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
