/* Rows times a lower triangular matrix. Unlike BLAS, it gives a row the same bits in any company. */
#ifndef WHITEN_SIZES
#define WHITEN_SIZES
enum { GROUP = 6, PANEL = 16 };
#endif

/* `count` is a multiple of GROUP, and `pitch`, which all three arrays have, one of PANEL. */
KERNEL void WIDE(times_triangle)(const double *rows, ptrdiff_t count, const double *triangle, ptrdiff_t width,
                                 ptrdiff_t pitch, double *restrict out) {
    for (ptrdiff_t left = 0; left < width; left += 2 * DOUBLES)
        for (ptrdiff_t top = 0; top < count; top += GROUP) {
            vdouble sums[GROUP][2] = {{{0}}};
            for (ptrdiff_t i = left; i < width; i++) {
                const double *line = triangle + i * pitch + left;
#pragma GCC unroll 6
                for (int row = 0; row < GROUP; row++) {
                    double x = rows[(top + row) * pitch + i];
                    sums[row][0] += x * DOUBLES_AT(line), sums[row][1] += x * DOUBLES_AT(line + DOUBLES);
                }
            }
#pragma GCC unroll 6
            for (int row = 0; row < GROUP; row++) {
                STORE_DOUBLES(out + (top + row) * pitch + left, sums[row][0]);
                STORE_DOUBLES(out + (top + row) * pitch + left + DOUBLES, sums[row][1]);
            }
        }
}
