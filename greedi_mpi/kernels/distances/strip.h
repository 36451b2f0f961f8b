/* Rows are measured a strip at a time, one row to a lane, so that no reduction crosses lanes.
 *
 * A strip is a column of lines of LANES words. Its first lines say what is known of each row, and
 * the others hold the rounded rows: a float32 or four bytes to a word. A target is one such row,
 * stored word after word, and its words are sent to all lanes in turn. */
#ifndef GREEDI_STRIP_H
#define GREEDI_STRIP_H
#include "cpu.h"
#include "gap.h"

enum { LANES = 64, TALL = 6 };
enum {
    STEP,   /* What a code of 1 stands for; without codes, the row's length. */
    SQUARE, /* What the row adds to each of its distances. */
    ERROR,  /* The most that rounding can have changed a distance, or the root of a squared one. */
    LIFT,   /* Of a zero row among unit rows: a coordinate of its own, at right angles to all. */
    HEADER
};
/* What a tile makes of two rows. The last three give ratios: Bray and Curtis's is the ABSOLUTES over
 * the rows' lengths, and Gower's the CAPPED gaps over the number of columns in COMMON. */
typedef enum { CODES, PRODUCTS, SQUARES, ABSOLUTES, MAXIMA, SHARES, CAPPED, COMMON } Form;
typedef struct {
    Form form;
    ptrdiff_t width, words, pitch; /* Of a row, of a rounded one, and of a target. */
    float share;                   /* Of a row's length, what float32 adds to its error. */
    float unit;                    /* What a ratio of 1 comes to. Rows are not scaled for a ratio. */
} Shape;

/* The next strip's rows, which are fetched from memory a little at a time between products. */
typedef struct {
    const char *addresses[LANES];
    ptrdiff_t rows, row, line, lines;
} Ahead;

static inline void fetch_some(Ahead *ahead, ptrdiff_t count) {
    while (count > 0 && ahead->row < ahead->rows) {
        const char *row = ahead->addresses[ahead->row];
        for (; count > 0 && ahead->line < ahead->lines; count--) __builtin_prefetch(row + 64 * ahead->line++, 0, 2);
        if (ahead->line == ahead->lines) ahead->row++, ahead->line = 0;
    }
}

/* A row with a value past WILD is not rounded, and is FAR from everything until it is measured. */
#define WILD 0x1p40f
#define FAR 0x1p98f
/* Part of every error, since the square of less would vanish in float32. */
#define LEAST_ERROR 1e-15f

/* The largest integer that a row is rounded to. */
#define WHOLE_BYTES (cpu_level >= LEVEL_VNNI)
#define CODE_LIMIT (WHOLE_BYTES ? 127 : 63)
/* What a row's bytes are raised by, since x86's instructions want one unsigned operand. */
#define CODE_OFFSET (cpu_level == LEVEL_DOTPROD ? 0 : CODE_LIMIT + 1)
/* Without whole bytes, the products of a RUN of words add up in two 16-bit sums. By Cauchy and Schwarz
 * they fit if no half of a run is longer than √32767, less 2 for rounding its 16 codes. */
#define RUN 8
#define RUN_LIMIT 178
#define LESSER(a, b) ((a) < (b) ? (a) : (b))

/* to[c][r] = from[r][c] for a square of 4 words. */
static inline void transpose_4(const float *from, ptrdiff_t from_stride, float *to, ptrdiff_t to_stride) {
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
static inline void transpose(const float *from, ptrdiff_t from_stride, ptrdiff_t rows, ptrdiff_t columns,
                             float *to, ptrdiff_t to_stride) {
    ptrdiff_t high = rows / 4 * 4, wide = columns / 4 * 4;
    for (ptrdiff_t left = 0; left < wide; left += 16)
        for (ptrdiff_t r = 0; r < high; r += 4)
            for (ptrdiff_t c = left; c < LESSER(left + 16, wide); c += 4)
                transpose_4(from + r * from_stride + c, from_stride, to + c * to_stride + r, to_stride);
    for (ptrdiff_t r = 0; r < rows; r++)
        for (ptrdiff_t c = r < high ? wide : 0; c < columns; c++)
            memcpy(to + c * to_stride + r, from + r * from_stride + c, 4);
}

#endif
