/* Passes over one candidate's row of losses. */

/* The weighted sum of max(best - loss, 0): float32 lanes over short runs, float64 across them. */
KERNEL double WIDE(saving)(const float *losses, const float *best, const float *weights,
                           ptrdiff_t n) {
    double total = 0;
    ptrdiff_t i = 0;
    while (i + 2 * FLOATS <= n) {
        vfloat even = {0}, odd = {0};
        for (int run = 0; run < 32 && i + 2 * FLOATS <= n; run++, i += 2 * FLOATS) {
            vfloat x = positive_part(FLOATS_AT(best + i) - FLOATS_AT(losses + i));
            vfloat y = positive_part(FLOATS_AT(best + i + FLOATS) - FLOATS_AT(losses + i + FLOATS));
            even += weights ? x * FLOATS_AT(weights + i) : x;
            odd += weights ? y * FLOATS_AT(weights + i + FLOATS) : y;
        }
        total += sum_floats(even + odd);
    }
    for (; i < n; i++) {
        float x = best[i] > losses[i] ? best[i] - losses[i] : 0;
        total += weights ? x * weights[i] : x;
    }
    return total;
}

/* The same wholly in float64, for a `best` so large that it would swallow the losses' digits. */
KERNEL double WIDE(careful_saving)(const float *losses, const float *best, const float *weights,
                                   ptrdiff_t n) {
    vdouble lanes[4] = {{0}};
    ptrdiff_t i = 0;
    for (; i + 4 * DOUBLES <= n; i += 4 * DOUBLES)
        for (int part = 0; part < 4; part++) {
            ptrdiff_t at = i + part * DOUBLES;
            vdouble x = widened(best + at) - widened(losses + at);
            x = (vdouble)((vlong)x & (vlong)(x > 0));
            lanes[part] += weights ? x * widened(weights + at) : x;
        }
    double total = sum_doubles((lanes[0] + lanes[1]) + (lanes[2] + lanes[3]));
    for (; i < n; i++) total += fmax((double)best[i] - losses[i], 0) * (weights ? weights[i] : 1);
    return total;
}

/* Lists the places at which losses < bounds. `found` needs room for n + 16. */
KERNEL ptrdiff_t WIDE(find_below)(const float *losses, const float *bounds, ptrdiff_t n,
                                  int32_t *found) {
    ptrdiff_t count = 0, i = 0;
    for (; i + FLOATS <= n; i += FLOATS) {
        unsigned below = lanes_below(FLOATS_AT(losses + i), FLOATS_AT(bounds + i));
#if BYTES == 64
        vint places = (vint){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15} + (int32_t)i;
        _mm512_storeu_si512(found + count, _mm512_maskz_compress_epi32(below, (__m512i)places));
        count += __builtin_popcount(below);
#else
        for (; below; below &= below - 1) found[count++] = i + __builtin_ctz(below);
#endif
    }
    for (; i < n; i++)
        if (losses[i] < bounds[i]) found[count++] = i;
    return count;
}
