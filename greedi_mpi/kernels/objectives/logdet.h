/* Kernel columns and Cholesky updates. Lengths are multiples of LOGDET_PAD, so there are no tails
 * and a point's result does not depend on its position. */
#define LOGDET_PAD 32

/* exp(x) for x <= 0 to within an ulp or two: x = n ln 2 + r, and a Taylor series in r. */
KERNEL vdouble WIDE(exponential)(vdouble x) {
    const double shifter = 0x1.8p52; /* adding it rounds to an integer, held in the low bits */
    vlong representable = (vlong)(x > -300); /* below, products would turn subnormal and slow */
    x = (vdouble)((vlong)x & representable);
    vdouble shifted = x * 1.4426950408889634 + shifter, n = shifted - shifter;
    vdouble r = x - n * 0.6931471803691238 - n * 1.9082149292705877e-10;
    static const double inverse_factorials[] = {
        1. / 479001600, 1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320, 1. / 5040,
        1. / 720, 1. / 120, 1. / 24, 1. / 6, 1. / 2, 1, 1};
    vdouble series = (vdouble){0} + 1. / 6227020800;
#pragma GCC unroll 13
    for (int i = 0; i < 13; i++) series = series * r + inverse_factorials[i];
    typedef uint64_t vbits __attribute__((vector_size(BYTES)));
    return (vdouble)(((vbits)series + ((vbits)shifted << 52)) & (vbits)representable);
}

/* out += weight * K(points, x). Points are stored coordinate by coordinate, `stride` apart. */
KERNEL void WIDE(add_kernel)(const double *points, ptrdiff_t stride, ptrdiff_t n, const double *x,
                             ptrdiff_t x_stride, ptrdiff_t width, int rbf, double weight,
                             double *out) {
    for (ptrdiff_t i = 0; i < n; i += 4 * DOUBLES) {
        vdouble sums[4] = {{0}};
        for (ptrdiff_t axis = 0; axis < width; axis++) {
            double coordinate = x[axis * x_stride];
#pragma GCC unroll 4
            for (int part = 0; part < 4; part++) {
                vdouble other = DOUBLES_AT(points + axis * stride + i + part * DOUBLES);
                sums[part] += rbf ? (coordinate - other) * (other - coordinate) : other * coordinate;
            }
        }
#pragma GCC unroll 4
        for (int part = 0; part < 4; part++) {
            double *to = out + i + part * DOUBLES;
            STORE_DOUBLES(to, DOUBLES_AT(to) + weight * (rbf ? WIDE(exponential)(sums[part]) : sums[part]));
        }
    }
}

/* out += sign * (weights @ rows) */
KERNEL void WIDE(add_rows)(const double *rows, ptrdiff_t stride, ptrdiff_t count,
                           const double *weights, double sign, ptrdiff_t n, double *out) {
    for (ptrdiff_t first = 0; first < count; first += 8)
        for (ptrdiff_t i = 0; i < n; i += 4 * DOUBLES) {
            vdouble sums[4];
#pragma GCC unroll 4
            for (int part = 0; part < 4; part++) sums[part] = DOUBLES_AT(out + i + part * DOUBLES);
            for (ptrdiff_t row = first; row < count && row < first + 8; row++)
#pragma GCC unroll 4
                for (int part = 0; part < 4; part++)
                    sums[part] += sign * weights[row] * DOUBLES_AT(rows + row * stride + i + part * DOUBLES);
#pragma GCC unroll 4
            for (int part = 0; part < 4; part++) STORE_DOUBLES(out + i + part * DOUBLES, sums[part]);
        }
}

KERNEL void WIDE(take_pivot)(double *restrict column, double factor, double *restrict residuals,
                             ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) {
        column[i] *= factor;
        residuals[i] -= column[i] * column[i];
    }
}
