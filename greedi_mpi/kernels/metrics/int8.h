/* Squared distances between rows of small integers, four columns to a word.
 * Panels hold code + CODE_LIMIT + 1, since the instructions want one unsigned operand.
 * With `upper`, only the panels on and above the diagonal are computed. */
#ifdef __x86_64__
#define TILE 6

__attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,avx512vnni"))) static void
vnni_table(const int32_t *a, const float *about_a, ptrdiff_t rows, const int32_t *panels,
           const float *about_b, ptrdiff_t columns, ptrdiff_t words, ptrdiff_t stride_a,
           int upper, float *out) {
    for (ptrdiff_t strip = 0; strip < rows; strip += STRIP)
        for (ptrdiff_t left = upper ? strip : 0; left < columns; left += PANEL) {
            ptrdiff_t bottom = LESSER(strip + STRIP, upper ? LESSER(left + PANEL, rows) : rows);
            for (ptrdiff_t top = strip; top < bottom; top += TILE) {
                const int32_t *row[TILE], *panel = panels + left * words;
                __m512i sums[TILE][4], spilled[TILE][4];
#pragma GCC unroll 6
                for (int r = 0; r < TILE; r++) {
                    row[r] = a + LESSER(top + r, rows - 1) * words;
                    sums[r][0] = sums[r][1] = sums[r][2] = sums[r][3] = _mm512_setzero_si512();
                }
                for (ptrdiff_t word = 0; word < words; word++, panel += PANEL) {
                    __m512i b[4];
#pragma GCC unroll 4
                    for (int c = 0; c < 4; c++) b[c] = _mm512_loadu_si512(panel + 16 * c);
#pragma GCC unroll 6
                    for (int r = 0; r < TILE; r++) {
                        __m512i x = _mm512_set1_epi32(row[r][word]);
                        /* The intrinsic makes GCC copy every accumulator on every step. */
#pragma GCC unroll 4
                        for (int c = 0; c < 4; c++)
                            __asm__("vpdpbusd %2, %1, %0" : "+v"(sums[r][c]) : "v"(b[c]), "v"(x));
                    }
                }
#pragma GCC unroll 24
                for (int i = 0; i < 4 * TILE; i++) spilled[i / 4][i % 4] = sums[i / 4][i % 4];
                for (ptrdiff_t r = top; r < LESSER(top + TILE, bottom); r++) {
                    __m512 step = _mm512_set1_ps(-2 * about_a[r]);
                    __m512i excess = _mm512_set1_epi32(128 * (int32_t)about_a[stride_a + r]);
                    __m512 square = _mm512_set1_ps(about_a[2 * stride_a + r]);
                    for (ptrdiff_t c = left; c < LESSER(left + PANEL, columns); c += 16) {
                        __mmask16 live = columns - c >= 16 ? 0xFFFF : (1u << (columns - c)) - 1;
                        __m512i product = _mm512_sub_epi32(spilled[r - top][(c - left) / 16], excess);
                        __m512 steps = step * _mm512_maskz_loadu_ps(live, about_b + c);
                        __m512 squares = square + _mm512_maskz_loadu_ps(live, about_b + 2 * columns + c);
                        _mm512_mask_storeu_ps(out + r * columns + c, live,
                                              _mm512_fmadd_ps(_mm512_cvtepi32_ps(product), steps, squares));
                    }
                }
            }
        }
}

#define SHORT_TILE 4

/* Products add up in 16 bits over a RUN of words, which `quantize_row` keeps short enough for that.
 * The panels' offset wraps those sums round, and `starts` winds them back: one word for each run. */
__attribute__((target("avx2,fma"))) static inline void
avx2_starts(const int32_t *row, ptrdiff_t words, int32_t *starts) {
    for (ptrdiff_t word = 0; word < words; word += RUN) {
        __m128i sums = _mm_setzero_si128();
        for (ptrdiff_t at = word; at < LESSER(word + RUN, words); at += 4)
            sums = _mm_sub_epi16(sums, _mm_maddubs_epi16(_mm_set1_epi8(64), _mm_loadu_si128((const void *)(row + at))));
        sums = _mm_add_epi16(sums, _mm_srli_si128(sums, 8));
        *starts++ = _mm_cvtsi128_si32(_mm_add_epi16(sums, _mm_srli_si128(sums, 4)));
    }
}

/* `words` is a multiple of 4. */
__attribute__((target("avx2,fma"))) static inline void
avx2_products(const int32_t *const *row, const int32_t *starts, ptrdiff_t runs, const int32_t *panel,
              ptrdiff_t words, __m256i *out) {
    for (ptrdiff_t run = 0, word = 0; run < runs; run++) {
        __m256i sums[SHORT_TILE][2];
#pragma GCC unroll 4
        for (int r = 0; r < SHORT_TILE; r++) sums[r][0] = sums[r][1] = _mm256_set1_epi32(starts[r * runs + run]);
        for (ptrdiff_t end = LESSER(word + RUN, words); word < end; word += 4, panel += 4 * PANEL)
#pragma GCC unroll 4
            for (int step = 0; step < 4; step++) {
                __m256i b0 = _mm256_loadu_si256((const void *)(panel + step * PANEL));
                __m256i b1 = _mm256_loadu_si256((const void *)(panel + step * PANEL + 8));
#pragma GCC unroll 4
                for (int r = 0; r < SHORT_TILE; r++) {
                    __m256i x, left;
                    /* With intrinsics GCC runs out of registers. */
                    __asm__("vpbroadcastd %[word], %[x];"
                            "vpmaddubsw %[x], %[b0], %[left]; vpmaddubsw %[x], %[b1], %[x];"
                            "vpaddw %[left], %[sum0], %[sum0]; vpaddw %[x], %[sum1], %[sum1]"
                            : [sum0] "+x"(sums[r][0]), [sum1] "+x"(sums[r][1]), [x] "=&x"(x), [left] "=&x"(left)
                            : [b0] "x"(b0), [b1] "x"(b1), [word] "m"(row[r][word + step]));
                }
            }
#pragma GCC unroll 8
        for (int i = 0; i < 2 * SHORT_TILE; i++) {
            __m256i wide = _mm256_madd_epi16(sums[i / 2][i % 2], _mm256_set1_epi16(1));
            out[i] = run ? _mm256_add_epi32(out[i], wide) : wide;
        }
    }
}

__attribute__((target("avx2,fma"))) static void
avx2_table(const int32_t *a, const float *about_a, ptrdiff_t rows, const int32_t *panels,
           const float *about_b, ptrdiff_t columns, ptrdiff_t words, ptrdiff_t stride_a,
           int upper, float *out) {
    /* The widest rows go in shorter strips, so that their starts fit on the stack. */
    ptrdiff_t runs = (words + RUN - 1) / RUN, height = runs > 128 ? 4 * SHORT_TILE : STRIP;
    int32_t starts[height * runs];
    for (ptrdiff_t strip = 0; strip < rows; strip += height) {
        for (ptrdiff_t r = 0; r < LESSER(height, rows - strip + SHORT_TILE - 1); r++)
            avx2_starts(a + LESSER(strip + r, rows - 1) * words, words, starts + r * runs);
        for (ptrdiff_t left = upper ? strip / PANEL * PANEL : 0; left < columns; left += PANEL) {
            ptrdiff_t bottom = LESSER(strip + height, upper ? LESSER(left + PANEL, rows) : rows);
            ptrdiff_t live = LESSER(PANEL, columns - left);
            float steps[PANEL] = {0}, squares[PANEL] = {0}, last[PANEL];
            memcpy(steps, about_b + left, 4 * live);
            memcpy(squares, about_b + 2 * columns + left, 4 * live);
            for (ptrdiff_t top = strip; top < bottom; top += SHORT_TILE) {
                const int32_t *row[SHORT_TILE];
                __m256i sums[PANEL / 16][2 * SHORT_TILE];
                for (int r = 0; r < SHORT_TILE; r++) row[r] = a + LESSER(top + r, rows - 1) * words;
                for (int c = 0; c < live; c += 16)
                    avx2_products(row, starts + (top - strip) * runs, runs, panels + left * words + c, words, sums[c / 16]);
                for (ptrdiff_t r = top; r < LESSER(top + SHORT_TILE, bottom); r++) {
                    float *to = live == PANEL ? out + r * columns + left : last;
                    __m256 step = _mm256_set1_ps(-2 * about_a[r]);
                    __m256 square = _mm256_set1_ps(about_a[2 * stride_a + r]);
                    for (int c = 0; c < live; c += 8) {
                        __m256i product = sums[c / 16][2 * (r - top) + c / 8 % 2];
                        _mm256_storeu_ps(to + c, _mm256_fmadd_ps(_mm256_cvtepi32_ps(product),
                                                                 step * _mm256_loadu_ps(steps + c),
                                                                 square + _mm256_loadu_ps(squares + c)));
                    }
                    if (to == last) memcpy(out + r * columns + left, last, 4 * live);
                }
            }
        }
    }
}

#define int8_table (cpu_level == LEVEL_VNNI ? vnni_table : avx2_table)
#else
#define int8_table(...) abort()
#endif
