/* From a row to its rounded form. Each row has its own step, so no other can cost it a digit. */

/* Writes (row - centre) * scale. Raw bytes and float32 give the very bits that float64 would, as
 * long as float32 holds `shift`, the scaled centre, exactly. */
KERNEL void WIDE(shift_row)(const void *restrict row, int itemsize, ptrdiff_t n, const double *restrict centre,
                            const float *restrict shift, double scale, float *restrict out) {
    ptrdiff_t i = 0;
    if (itemsize == 8) {
        for (; i < n; i++) out[i] = (((const double *)row)[i] - centre[i]) * scale;
    } else if (itemsize == 1) {
        for (; i < n; i++) out[i] = ((const uint8_t *)row)[i] * (float)scale - shift[i];
    } else {
        const float *x = row;
        for (; i + FLOATS <= n; i += FLOATS)
            STORE_FLOATS(out + i, FLOATS_AT(x + i) * (float)scale - FLOATS_AT(shift + i));
#if BYTES == 64
        __mmask16 left = (1u << (n - i)) - 1;
        if (left) STORE_FLOATS(out + i, _mm512_maskz_loadu_ps(left, x + i) * (float)scale - FLOATS_AT(shift + i));
#else
        for (; i < n; i++) out[i] = x[i] * (float)scale - shift[i];
#endif
    }
}

KERNEL float WIDE(greatest_lane)(vfloat x) {
#if BYTES == 64
    return _mm512_reduce_max_ps(x);
#else
    float greatest = x[0];
    for (int lane = 1; lane < FLOATS; lane++) greatest = x[lane] > greatest ? x[lane] : greatest;
    return greatest;
#endif
}

/* The longest half of a run, as the largest value that it allows. */
KERNEL float WIDE(longest_run)(const float *x, ptrdiff_t n) {
    typedef float quad __attribute__((vector_size(16), aligned(4), may_alias));
    float longest = 0;
    for (ptrdiff_t run = 0; run < n; run += 4 * RUN) {
        quad sums = {0};
        for (ptrdiff_t half = run; half < run + 4 * RUN && half < n; half += 16) {
            const quad *word = (const quad *)(x + half);
            sums += (word[0] * word[0] + word[1] * word[1]) + (word[2] * word[2] + word[3] * word[3]);
        }
        float first = sums[0] + sums[1], second = sums[2] + sums[3];
        first = first > second ? first : second, longest = first > longest ? first : longest;
    }
    return sqrtf(longest) * CODE_LIMIT / RUN_LIMIT;
}

/* Rounds x, padded with zeros to a multiple of 16, to multiples of one step. */
KERNEL void WIDE(code_row)(const float *restrict x, ptrdiff_t n, uint8_t *restrict codes, float *header) {
    vfloat lowest = {0}, errors = {0};
    for (ptrdiff_t i = 0; i < n; i += FLOATS) lowest = lesser_floats(lowest, -abs_floats(FLOATS_AT(x + i)));
    float largest = WIDE(greatest_lane)(-lowest);
    if (!(largest <= WILD)) {
        memset(codes, CODE_OFFSET, n);
        header[STEP * LANES] = 0, header[SQUARE * LANES] = INFINITY;
        return;
    }
    if (!WHOLE_BYTES) {
        float longest = WIDE(longest_run)(x, n);
        largest = longest > largest ? longest : largest;
    }
    largest += 1e-17f;
    float step = largest / CODE_LIMIT, per_step = CODE_LIMIT / largest;
    int offset = CODE_OFFSET;
    vint squares = {0};
    for (ptrdiff_t i = 0; i < n; i += FLOATS) {
        /* Adding 1.5 × 2²³ rounds, and leaves the whole number in the low bits. */
        vfloat exact = FLOATS_AT(x + i) * per_step, raised = exact + 0x1.8p23f, error = exact - (raised - 0x1.8p23f);
        vint code = (vint)raised - 0x4B400000, bytes = code + offset;
        errors += error * error, squares += code * code;
#if BYTES == 64
        _mm_storeu_si128((__m128i *)(codes + i), _mm512_cvtepi32_epi8((__m512i)bytes));
#elif BYTES == 32
        __m128i shorts = _mm_packs_epi32(_mm256_castsi256_si128((__m256i)bytes), _mm256_extracti128_si256((__m256i)bytes, 1));
        _mm_storel_epi64((__m128i *)(codes + i), _mm_packus_epi16(shorts, shorts));
#else
        for (int lane = 0; lane < FLOATS; lane++) codes[i + lane] = bytes[lane];
#endif
    }
    header[STEP * LANES] = step;
    header[SQUARE * LANES] = step * step * sum_floats(as_floats(squares));
    header[ERROR * LANES] = step * sqrtf(sum_floats(errors));
}

/* Completes what is known of a strip's rows, once their words and lifts are in place. */
KERNEL void WIDE(finish_strip)(const Shape *shape, float *restrict strip) {
    float *square = strip + SQUARE * LANES, *error = strip + ERROR * LANES, *words = strip + HEADER * LANES;
    const float *lift = strip + LIFT * LANES;
    Form form = shape->form;
    if (form != CODES) {
        vfloat sums[LANES / FLOATS] = {{0}};
        /* A loop for each sum: with a branch inside, the compiler fuses some lanes' products only. */
#define EACH_WORD(sum)                                            \
    for (ptrdiff_t word = 0; word < shape->words; word++)         \
        for (int v = 0; v < LANES / FLOATS; v++) {                \
            vfloat x = FLOATS_AT(words + word * LANES + v * FLOATS); \
            sums[v] = sum;                                        \
        }
        if (form == MAXIMA) {
            EACH_WORD(greater_floats(sums[v], abs_floats(x)))
        } else if (form >= ABSOLUTES) {
            EACH_WORD(sums[v] + abs_floats(x))
        } else {
            EACH_WORD(sums[v] + x * x)
        }
#undef EACH_WORD
        memcpy(square, sums, sizeof sums), memset(error, 0, sizeof sums);
    }
    int wild = 0;
    for (int lane = 0; lane < LANES; lane++) {
        float whole = square[lane] + lift[lane], length = form >= ABSOLUTES ? whole : sqrtf(whole);
        int tame = length < 0x1p8f * WILD;
        error[lane] = tame ? error[lane] + shape->share * (form >= SHARES ? shape->unit : length) + LEAST_ERROR : INFINITY;
        if (form == SHARES) strip[STEP * LANES + lane] = length;
        square[lane] = !tame ? FAR : form <= PRODUCTS ? whole : lift[lane];
        wild |= !tame;
    }
    for (int lane = 0; wild && form != CODES && lane < LANES; lane++)
        for (ptrdiff_t word = 0; error[lane] == INFINITY && word < shape->words; word++) words[word * LANES + lane] = 0;
}

/* Lowers a target's bytes to signed ones, and appends what its sums of products start from, which
 * takes the rows' offset out again: one word for all of it, and two 16-bit halves for each run. */
KERNEL void WIDE(finish_target)(const Shape *shape, float *target) {
    int8_t *codes = (int8_t *)(target + HEADER);
    int offset = CODE_OFFSET;
    int32_t total = 0;
    for (ptrdiff_t i = 0, count = 4 * shape->words; i < count; i++) total += codes[i] = (uint8_t)codes[i] - offset;
    total *= -offset;
    memcpy(target + HEADER + shape->words, &total, 4);
    for (ptrdiff_t run = 0; !WHOLE_BYTES && run < shape->words; run += RUN) {
        uint16_t halves[2] = {0, 0};
        for (ptrdiff_t word = run; word < LESSER(run + RUN, shape->words); word++)
            for (int i = 0; i < 4; i++) halves[i / 2] -= offset * codes[4 * word + i];
        memcpy(target + HEADER + shape->words + 1 + run / RUN, halves, 4);
    }
}
