/* Passes over lines of a strip's distances, a line for each target. */
#define EACH_PART _Pragma("GCC unroll 16") for (int v = 0; v < LANES / FLOATS; v++)

/* Lists line × LANES + lane wherever a `live` lane is under its bar: that of the lane, or else
 * that of the line. `under` needs room for four more than there can be. */
KERNEL ptrdiff_t WIDE(find_under)(const float *table, ptrdiff_t count, const float *lane_bars,
                                 const float *line_bars, uint64_t live, int32_t *restrict under) {
    ptrdiff_t found = 0;
    for (ptrdiff_t line = 0; line < count; line++, table += LANES) {
        uint64_t mask = 0;
        EACH_PART {
            vfloat bar = lane_bars ? FLOATS_AT(lane_bars + v * FLOATS) : line_bars[line] - (vfloat){0};
            mask |= (uint64_t)lanes_below(FLOATS_AT(table + v * FLOATS), bar) << v * FLOATS;
        }
        mask &= live;
        if (line_bars && !mask) continue;
        /* Four at a time, needed or not, since a branch for each would be guessed wrong. */
        int32_t *next = under + found;
        found += __builtin_popcountll(mask);
        do
            for (int i = 0; i < 4; i++) *next++ = line * LANES + __builtin_ctzll(mask | 1ull << 63), mask &= mask - 1;
        while (mask);
    }
    return found;
}

/* The first line from `line` on in which a `live` lane is nearer than its reach plus the target's
 * error, or `count`. `mask` gets those lanes. */
KERNEL ptrdiff_t WIDE(next_within)(const float *table, ptrdiff_t line, ptrdiff_t count, const float *reach,
                                   const float *errors, int squared, uint64_t live, uint64_t *mask) {
    for (; line < count; line++) {
        uint64_t near = 0;
        EACH_PART {
            vfloat limit = FLOATS_AT(reach + v * FLOATS) + errors[line];
            near |= (uint64_t)lanes_below(FLOATS_AT(table + line * LANES + v * FLOATS), squared ? limit * limit : limit) << v * FLOATS;
        }
        if ((*mask = near & live)) break;
    }
    return line;
}

/* Lowers each lane's least distance, and notes the target that did so. Ties go to the first. */
KERNEL void WIDE(keep_nearest)(const float *table, int32_t first, ptrdiff_t count, float *least, int32_t *nearest) {
    for (int left = 0; left < LANES; left += 4 * FLOATS) {
        vfloat low[4];
        vint place[4];
        memcpy(low, least + left, sizeof low), memcpy(place, nearest + left, sizeof place);
        for (int32_t line = 0; line < count; line++)
#pragma GCC unroll 4
            for (int v = 0; v < 4; v++) {
                vfloat distance = FLOATS_AT(table + line * LANES + left + v * FLOATS);
#if BYTES == 64
                place[v] = (vint)_mm512_mask_set1_epi32((__m512i)place[v], lanes_below(distance, low[v]), first + line);
#else
                vint better = distance < low[v];
                place[v] = (better & (first + line)) | (~better & place[v]);
#endif
                low[v] = lesser_floats(distance, low[v]);
            }
        memcpy(least + left, low, sizeof low), memcpy(nearest + left, place, sizeof place);
    }
}

/* Deals the lines into `groups`, and gives each lane the groups' least distances in rising order.
 * The first few are nearly its least of all, for far less work. */
KERNEL void WIDE(rank_groups)(const float *table, ptrdiff_t count, int groups, float *ranked) {
    for (int group = 0; group < groups; group++) {
        vfloat low[LANES / FLOATS];
        EACH_PART low[v] = INFINITY - (vfloat){0};
        for (ptrdiff_t line = group; line < count; line += groups)
            EACH_PART low[v] = lesser_floats(FLOATS_AT(table + line * LANES + v * FLOATS), low[v]);
        for (int rank = 0; rank < group; rank++)
            EACH_PART {
                vfloat held = FLOATS_AT(ranked + rank * LANES + v * FLOATS);
                STORE_FLOATS(ranked + rank * LANES + v * FLOATS, lesser_floats(held, low[v]));
                low[v] = greater_floats(held, low[v]);
            }
        memcpy(ranked + group * LANES, low, sizeof low);
    }
}

/* For rows so thin that float64 costs less than ruling pairs out. `columns` has a line for each of
 * theirs, which two more values follow: its least and its greatest. Lowers the lanes' `least` by the
 * first pick from `pick` on that can, and returns that pick or `count`. `mask` gets those lanes. */
KERNEL __attribute__((always_inline)) ptrdiff_t WIDE(next_nearer_as)(
    const double *columns, const ptrdiff_t width, const double *picks, ptrdiff_t pick, ptrdiff_t count,
    const int squared, double *restrict least, uint64_t *mask) {
    vdouble tops = {0};
    double top = 0;
    for (int lane = 0; lane < LANES; lane += DOUBLES) tops = greater_doubles(DOUBLES_AT(least + lane), tops);
    for (int lane = 0; lane < DOUBLES; lane++) top = tops[lane] > top ? tops[lane] : top;
    for (uint64_t nearer = 0; pick < count; pick++) {
        const double *x = picks + pick * width;
        double outside = 0; /* How far the pick is from the rows' box. */
        for (ptrdiff_t c = 0; c < width; c++) {
            const double *ends = columns + c * (LANES + 8) + LANES;
            double gap = x[c] - LESSER(x[c] > ends[0] ? x[c] : ends[0], ends[1]);
            outside += squared ? gap * gap : fabs(gap);
        }
        if (outside * (1 - 1e-12) >= top) continue;
#pragma GCC unroll 8
        for (int lane = 0; lane < LANES; lane += DOUBLES) {
            vdouble sum = {0}, held = DOUBLES_AT(least + lane);
            for (ptrdiff_t c = 0; c < width; c++) {
                vdouble gap = DOUBLES_AT(columns + c * (LANES + 8) + lane) - x[c];
                sum += squared ? gap * gap : abs_doubles(gap);
            }
            nearer |= (uint64_t)doubles_below(sum, held) << lane;
            STORE_DOUBLES(least + lane, lesser_doubles(sum, held));
        }
        if ((*mask = nearer)) break;
    }
    return pick;
}

KERNEL ptrdiff_t WIDE(next_nearer)(const double *columns, ptrdiff_t width, const double *picks, ptrdiff_t pick,
                                   ptrdiff_t count, int squared, double *least, uint64_t *mask) {
    if (squared && width == 2) return WIDE(next_nearer_as)(columns, 2, picks, pick, count, 1, least, mask);
    if (squared && width == 3) return WIDE(next_nearer_as)(columns, 3, picks, pick, count, 1, least, mask);
    return WIDE(next_nearer_as)(columns, width, picks, pick, count, squared, least, mask);
}
