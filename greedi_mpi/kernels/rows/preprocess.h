/* Preprocessing one row in float64 while it is in cache, and narrowing it for products. */
#ifndef PREPROCESS_TYPES
#define PREPROCESS_TYPES
enum { CENTER_ROW, UNIT_ROW, SCALE_COLUMNS };

/* The row is (x - shift) * factor. Steps on rows only change these two, and so only read x. */
typedef struct { double shift, factor; } Pending;
#endif

/* The sum of x - shift, or of its squares. */
KERNEL double WIDE(moment)(const double *x, ptrdiff_t n, double shift, const int squares) {
    vdouble lanes[4] = {{0}};
    ptrdiff_t i = 0;
    for (; i + 4 * DOUBLES <= n; i += 4 * DOUBLES)
        for (int part = 0; part < 4; part++) {
            vdouble gap = DOUBLES_AT(x + i + part * DOUBLES) - shift;
            lanes[part] += squares ? gap * gap : gap;
        }
    double sum = i ? sum_doubles((lanes[0] + lanes[1]) + (lanes[2] + lanes[3])) : 0;
    for (; i < n; i++) sum += squares ? (x[i] - shift) * (x[i] - shift) : x[i] - shift;
    return sum;
}

/* With an itemsize of 0, x already holds the raw row.
 * `columns` holds a row of means and a row of factors for each SCALE_COLUMNS step. */
KERNEL Pending WIDE(start_row)(const void *restrict raw, int itemsize, ptrdiff_t n,
                               const int *steps, int count, const double *restrict columns,
                               double *restrict x) {
    if (itemsize == 1) {
        ptrdiff_t i = 0;
#if BYTES == 64
        for (; i + 8 <= n; i += 8) {
            __m128i bytes = _mm_loadl_epi64((const __m128i *)((const uint8_t *)raw + i));
            _mm512_storeu_pd(x + i, _mm512_cvtepi64_pd(_mm512_cvtepu8_epi64(bytes)));
        }
#elif BYTES == 32
        for (int32_t bytes; i + 4 <= n; i += 4) {
            memcpy(&bytes, (const uint8_t *)raw + i, 4);
            _mm256_storeu_pd(x + i, _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(bytes))));
        }
#endif
        for (; i < n; i++) x[i] = ((const uint8_t *)raw)[i];
    } else if (itemsize == 4) {
        for (ptrdiff_t i = 0; i < n; i++) x[i] = ((const float *)raw)[i];
    } else if (itemsize == 8) {
        for (ptrdiff_t i = 0; i < n; i++) x[i] = ((const double *)raw)[i];
    }
    Pending row = {0, 1};
    for (int step = 0; step < count; step++) {
        if (steps[step] == CENTER_ROW) {
            /* Measured from the first entry, a constant row becomes exactly zero. */
            row.shift = x[0] + WIDE(moment)(x, n, x[0], 0) / n;
        } else if (steps[step] == UNIT_ROW) {
            double length = sqrt(WIDE(moment)(x, n, row.shift, 1));
            row.factor = length > 0 ? 1 / length : 0;
        } else {
            /* Two loops: fused, a constant column would keep the product's rounding error. */
            for (ptrdiff_t i = 0; i < n; i++) x[i] = (x[i] - row.shift) * row.factor;
            for (ptrdiff_t i = 0; i < n; i++) x[i] = (x[i] - columns[i]) * columns[n + i];
            columns += 2 * n, row = (Pending){0, 1};
        }
    }
    return row;
}

KERNEL void WIDE(finish_row)(double *x, ptrdiff_t n, Pending row) {
    if (row.shift != 0 || row.factor != 1)
        for (ptrdiff_t i = 0; i < n; i++) x[i] = (x[i] - row.shift) * row.factor;
}

/* Writes (row - centre) * scale as float32, and returns the row's own length. */
KERNEL double WIDE(narrow_row)(const double *x, ptrdiff_t n, Pending row, const double *centre,
                               double scale, int manhattan, float *out) {
    typedef float vhalf __attribute__((vector_size(BYTES / 2), aligned(4), may_alias));
    vdouble lanes[2] = {{0}};
    ptrdiff_t i = 0;
    for (; i + 2 * DOUBLES <= n; i += 2 * DOUBLES)
        for (int part = 0; part < 2; part++) {
            ptrdiff_t at = i + part * DOUBLES;
            vdouble value = (DOUBLES_AT(x + at) - row.shift) * row.factor;
            lanes[part] += manhattan ? abs_doubles(value) : value * value;
            *(vhalf *)(out + at) = __builtin_convertvector((value - DOUBLES_AT(centre + at)) * scale, vhalf);
        }
    double length = i ? sum_doubles(lanes[0] + lanes[1]) : 0;
    for (; i < n; i++) {
        double value = (x[i] - row.shift) * row.factor;
        length += manhattan ? fabs(value) : value * value;
        out[i] = (value - centre[i]) * scale;
    }
    return length;
}

/* The same for a row that needs no steps, when float32 holds `shift`, the scaled centre, exactly. */
KERNEL void WIDE(narrow_plain_row)(const void *restrict raw, int itemsize, ptrdiff_t n,
                                   const float *restrict shift, float scale, float *restrict out) {
    if (itemsize == 1)
        for (ptrdiff_t i = 0; i < n; i++) out[i] = ((const uint8_t *)raw)[i] * scale - shift[i];
    else
        for (ptrdiff_t i = 0; i < n; i++) out[i] = ((const float *)raw)[i] * scale - shift[i];
}

KERNEL void WIDE(add_row)(const double *restrict x, ptrdiff_t n, double weight,
                          double *restrict sums) {
    for (ptrdiff_t i = 0; i < n; i++) sums[i] += weight * x[i];
}

KERNEL float WIDE(square_of)(const float *x, ptrdiff_t n) {
    vfloat even = {0}, odd = {0};
    ptrdiff_t i = 0;
    for (; i + 2 * FLOATS <= n; i += 2 * FLOATS) {
        even += FLOATS_AT(x + i) * FLOATS_AT(x + i);
        odd += FLOATS_AT(x + i + FLOATS) * FLOATS_AT(x + i + FLOATS);
    }
    float sum = i ? sum_floats(even + odd) : 0;
    for (; i < n; i++) sum += x[i] * x[i];
    return sum;
}

/* Rounds x, padded with zeros to a multiple of 16, to int8 multiples of one step.
 * `about` gets the step, the codes' sum, the rounded row's squared length, and its error. */
KERNEL void WIDE(quantize_row)(const float *restrict x, ptrdiff_t n, int8_t *restrict codes,
                               float *about, ptrdiff_t stride) {
    int32_t largest_bits = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        int32_t bits;
        memcpy(&bits, x + i, 4);
        bits &= INT32_MAX;
        largest_bits = bits > largest_bits ? bits : largest_bits;
    }
    float largest;
    memcpy(&largest, &largest_bits, 4);
    if (cpu_level != LEVEL_VNNI) {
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
        longest = sqrtf(longest) * CODE_LIMIT / RUN_LIMIT, largest = longest > largest ? longest : largest;
    }
    float step = largest / CODE_LIMIT, per_step = largest > 1e-15f ? CODE_LIMIT / largest : 0;
    vfloat errors = {0};
    vint sums = {0}, squares = {0};
    for (ptrdiff_t i = 0; i < n; i += FLOATS) {
        vfloat exact = FLOATS_AT(x + i) * per_step;
        vint code = __builtin_convertvector(exact + 128.5f, vint) - 128;
        vfloat error = exact - __builtin_convertvector(code, vfloat);
#if BYTES == 64
        _mm_storeu_si128((__m128i *)(codes + i), _mm512_cvtepi32_epi8((__m512i)code));
#elif BYTES == 32
        __m128i shorts = _mm_packs_epi32(_mm256_castsi256_si128((__m256i)code),
                                         _mm256_extracti128_si256((__m256i)code, 1));
        _mm_storel_epi64((__m128i *)(codes + i), _mm_packs_epi16(shorts, shorts));
#else
        for (int lane = 0; lane < FLOATS; lane++) codes[i + lane] = code[lane];
#endif
        errors += error * error, sums += code, squares += code * code;
    }
    int32_t sum = 0, square = 0;
    for (int lane = 0; lane < FLOATS; lane++) sum += sums[lane], square += squares[lane];
    about[0] = step;
    about[stride] = sum;
    about[2 * stride] = (double)step * step * square;
    about[3 * stride] = step * sqrtf(sum_floats(errors));
}
