/* Sums in whole numbers, which come out the same in any order. */

/* Adding 1.5 × 2⁵² rounds, and leaves the whole number in the low bits. */
#define WHOLE(value) (((union { double real; uint64_t bits; }){(value) + 0x1.8p52}).bits - 0x4338000000000000)

/* Adds weight × (x - anchor), and the weight times `unit`. With `smoothing`, a column's weight
 * falls with its gap, which pulls towards the median and not the mean; and a value under `lowest`
 * is a missing one, which neither pulls nor is pulled. */
#define ADD_ROW(name, type)                                                                                  \
    KERNEL void WIDE(name)(const type *restrict x, const double *restrict anchor, ptrdiff_t n,            \
                           double weight, double unit, double smoothing, double lowest,                   \
                           uint64_t *restrict sums) {                                                     \
        for (ptrdiff_t i = 0; i < (smoothing ? 0 : n); i++) sums[i] += WHOLE(weight * (x[i] - anchor[i])); \
        if (!smoothing) sums[n] += WHOLE(weight * unit);                                                  \
        for (ptrdiff_t i = 0; i < (smoothing ? n : 0); i++) {                                             \
            double gap = x[i] - anchor[i], own = weight * smoothing / (smoothing + fabs(gap));            \
            own = (x[i] < lowest) | (anchor[i] < lowest) ? 0 : own;                                       \
            sums[i] += WHOLE(own * gap), sums[n + i] += WHOLE(own * unit);                                \
        }                                                                                                 \
    }
ADD_ROW(add_floats, float)
ADD_ROW(add_doubles, double)

KERNEL void WIDE(add_row)(const void *x, int single, const double *anchor, ptrdiff_t n, double weight, double unit,
                           double smoothing, double lowest, uint64_t *sums) {
    if (single) WIDE(add_floats)(x, anchor, n, weight, unit, smoothing, lowest, sums);
    else WIDE(add_doubles)(x, anchor, n, weight, unit, smoothing, lowest, sums);
}
