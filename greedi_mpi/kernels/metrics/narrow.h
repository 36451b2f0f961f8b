/* Nearest picks of rows of a few columns, where a product would waste most of a register.
 *
 * Rows are sorted into ever smaller boxes, and each box keeps only the picks that could matter to a
 * row inside it (the filtering algorithm of Kanungo et al. 2002). The rest is done in float64, with
 * one row in each lane. */
#ifndef NARROW_ONCE
#define NARROW_ONCE
#define MOST_COLUMNS 8
#define LEAF_ROWS 48
#define MOST_BITS 6
#define MOST_DEPTH 48

typedef struct {
    const double *picks;
    ptrdiff_t width, stride; /* rows are stored column by column, `stride` apart */
    int squared, in_order;   /* in order: report every pick that beats those before it */
    uint8_t *keys;
    int32_t *rows, *places;
    double *distances;
    ptrdiff_t count, room; /* records past `room` are only counted; -1 means out of memory */
} Search;

typedef struct { double *x; int32_t *rows; } Batch;

static inline void report(Search *s, ptrdiff_t at, int32_t row, int32_t pick, double distance) {
    if (at < s->room) s->rows[at] = row, s->places[at] = pick, s->distances[at] = distance;
}

/* Halves the widest side `bits` times, and sorts the rows by the cell that they fall in. */
static inline void sort_into_cells(Search *s, Batch from, Batch to, ptrdiff_t n, int bits,
                                   const double *low, const double *high, int32_t *ends) {
    int cuts[MOST_COLUMNS] = {0};
    double sides[MOST_COLUMNS] = {0};
    for (int c = 0; c < s->width; c++) sides[c] = high[c] - low[c];
    for (int bit = 0; bit < bits; bit++) {
        int widest = 0;
        for (int c = 1; c < s->width; c++) widest = sides[c] > sides[widest] ? c : widest;
        cuts[widest]++, sides[widest] /= 2;
    }
    uint8_t *restrict keys = s->keys;
    memset(keys, 0, n);
    for (int c = 0; c < s->width; c++) {
        const double *restrict x = from.x + c * s->stride;
        double per_side = 0.999999 / fmax(sides[c], 1e-300), start = low[c];
        int shift = cuts[c];
        if (shift)
            for (ptrdiff_t i = 0; i < n; i++) keys[i] = keys[i] << shift | (int)((x[i] - start) * per_side);
    }
    int32_t next[1 << MOST_BITS] = {0};
    for (ptrdiff_t i = 0; i < n; i++) next[keys[i]]++;
    for (int cell = 0, total = 0; cell < 1 << bits; cell++)
        total += next[cell], ends[cell] = total, next[cell] = total - next[cell];
    const ptrdiff_t width = s->width, stride = s->stride;
    for (ptrdiff_t i = 0; i < n; i++) {
        ptrdiff_t at = next[keys[i]]++;
        to.rows[at] = from.rows[i];
        for (ptrdiff_t c = 0; c < width; c++) to.x[c * stride + at] = from.x[c * stride + i];
    }
}
#endif

/* Copies of a pick must tie wherever they are measured, so the compiler may not choose where to fuse. */
KERNEL vdouble WIDE(add_gap)(vdouble sum, vdouble gap, int squared) {
    if (!squared) return sum + abs_doubles(gap);
#if BYTES == 64
    return (vdouble)_mm512_fmadd_pd((__m512d)gap, (__m512d)gap, (__m512d)sum);
#elif BYTES == 32
    return (vdouble)_mm256_fmadd_pd((__m256d)gap, (__m256d)gap, (__m256d)sum);
#elif defined(__FP_FAST_FMA)
    return (vdouble){fma(gap[0], gap[0], sum[0]), fma(gap[1], gap[1], sum[1])};
#else
    return sum + gap * gap;
#endif
}

KERNEL void WIDE(bounds_of)(const double *x, ptrdiff_t n, double *low, double *high) {
    vdouble least = x[0] - (vdouble){0}, most = least;
    ptrdiff_t i = 0;
    for (; i + DOUBLES <= n; i += DOUBLES)
        least = lesser_doubles(least, DOUBLES_AT(x + i)), most = greater_doubles(most, DOUBLES_AT(x + i));
    double a = x[0], b = x[0];
    for (int lane = 0; lane < DOUBLES; lane++)
        a = least[lane] < a ? least[lane] : a, b = most[lane] > b ? most[lane] : b;
    for (; i < n; i++) a = x[i] < a ? x[i] : a, b = x[i] > b ? x[i] : b;
    *low = a, *high = b;
}

/* Keeps the picks that some point of the box could find no farther than every rival. */
KERNEL ptrdiff_t WIDE(filter_picks)(const Search *s, const double *low, const double *high,
                                    const int32_t *list, ptrdiff_t m, int32_t *kept, double *gaps) {
    double bar = INFINITY;
    ptrdiff_t count = 0, left = 0;
    for (ptrdiff_t j = 0; j < m; j++) {
        const double *pick = s->picks + list[j] * s->width;
        double near = 0, far = 0;
        for (int c = 0; c < s->width; c++) {
            double above = pick[c] - low[c], below = high[c] - pick[c];
            double outside = above < below ? above : below, across = above > below ? above : below;
            outside = 0.5 * (fabs(outside) - outside);
            near += s->squared ? outside * outside : outside;
            far += s->squared ? across * across : across;
        }
        kept[count] = list[j], gaps[count] = near, count += near <= bar;
        far *= 1 + 1e-12, bar = far < bar ? far : bar;
    }
    if (s->in_order) return count;
    for (ptrdiff_t j = 0; j < count; j++) kept[left] = kept[j], left += gaps[j] <= bar;
    return left;
}

KERNEL void WIDE(search_leaf)(Search *shared, Batch batch, ptrdiff_t n, const int32_t *list,
                              ptrdiff_t m) {
    Search s = *shared;
    for (ptrdiff_t i = 0; i < n; i += DOUBLES) {
        unsigned live = n - i < DOUBLES ? (1u << (n - i)) - 1 : (1u << DOUBLES) - 1;
        vdouble best = INFINITY - (vdouble){0};
        vlong nearest = {0};
        for (ptrdiff_t j = 0; j < m; j++) {
            const double *pick = s.picks + list[j] * s.width;
            vdouble sum = {0};
            for (int c = 0; c < s.width; c++) {
                vdouble gap = DOUBLES_AT(batch.x + c * s.stride + i) - pick[c];
                sum = WIDE(add_gap)(sum, gap, s.squared);
            }
            if (s.in_order) {
                for (unsigned won = doubles_below(sum, best) & live; won; won &= won - 1) {
                    int lane = __builtin_ctz(won);
                    report(&s, s.count++, batch.rows[i + lane], list[j], sum[lane]);
                }
            } else {
                vlong won = (vlong)(sum < best);
                nearest = (won & list[j]) | (~won & nearest);
            }
            best = lesser_doubles(best, sum);
        }
        for (int lane = 0; !s.in_order && live >> lane; lane++)
            report(&s, batch.rows[i + lane], batch.rows[i + lane], nearest[lane], best[lane]), s.count++;
    }
    shared->count = s.count;
}

KERNEL void WIDE(search_box)(Search *s, Batch batch, Batch spare, ptrdiff_t n, const int32_t *list,
                             ptrdiff_t m, int depth) {
    double low[MOST_COLUMNS], high[MOST_COLUMNS], *gaps = malloc(12 * m);
    if (!gaps) {
        s->room = -1;
        return;
    }
    int32_t *kept = (int32_t *)(gaps + m), ends[1 << MOST_BITS];
    int bits = 0, is_point = 1;
    for (int c = 0; c < s->width; c++) {
        WIDE(bounds_of)(batch.x + c * s->stride, n, low + c, high + c);
        is_point &= low[c] == high[c];
    }
    m = WIDE(filter_picks)(s, low, high, list, m, kept, gaps);
    /* Every cell filters the list again, so a long one is shortened in smaller steps. */
    while (bits < (m > n / 4 ? 3 : MOST_BITS) && n >> bits > LEAF_ROWS) bits++;
    if (n <= 2 * LEAF_ROWS || m <= 8 || is_point || depth == MOST_DEPTH) {
        WIDE(search_leaf)(s, batch, n, kept, m);
    } else {
        sort_into_cells(s, batch, spare, n, bits, low, high, ends);
        for (int32_t cell = 0, at = 0; cell < 1 << bits; at = ends[cell++])
            if (ends[cell] > at)
                WIDE(search_box)(s, (Batch){spare.x + at, spare.rows + at},
                                 (Batch){batch.x + at, batch.rows + at}, ends[cell] - at, kept, m, depth + 1);
    }
    free(gaps);
}

#include "tree.h"
