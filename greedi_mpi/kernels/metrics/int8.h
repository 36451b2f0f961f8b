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

/* Codes have 7 bits, so that the products of two words still add up in 16. `words` is even. */
__attribute__((target("avx2,fma"))) static inline void
avx2_products(const int32_t *const *row, const int32_t *panel, ptrdiff_t words, __m256i *out) {
    static const int16_t ones[16] = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    __m256i sums[SHORT_TILE][2] = {{{0}}};
    for (ptrdiff_t word = 0; word < words; word += 2, panel += 2 * PANEL) {
        __m256i b[4];
#pragma GCC unroll 4
        for (int c = 0; c < 4; c++) b[c] = _mm256_loadu_si256((const void *)(panel + c / 2 * PANEL + c % 2 * 8));
#pragma GCC unroll 4
        for (int r = 0; r < SHORT_TILE; r++) {
            __m256i x, y, left, right;
            /* With intrinsics GCC runs out of registers. */
            __asm__("vpbroadcastd %[first], %[x]; vpbroadcastd %[second], %[y];"
                    "vpmaddubsw %[x], %[b0], %[left]; vpmaddubsw %[x], %[b1], %[right];"
                    "vpmaddubsw %[y], %[b2], %[x]; vpmaddubsw %[y], %[b3], %[y];"
                    "vpaddw %[x], %[left], %[left]; vpaddw %[y], %[right], %[right];"
                    "vpmaddwd %[ones], %[left], %[left]; vpmaddwd %[ones], %[right], %[right];"
                    "vpaddd %[left], %[sum0], %[sum0]; vpaddd %[right], %[sum1], %[sum1]"
                    : [sum0] "+x"(sums[r][0]), [sum1] "+x"(sums[r][1]), [x] "=&x"(x), [y] "=&x"(y),
                      [left] "=&x"(left), [right] "=&x"(right)
                    : [b0] "x"(b[0]), [b1] "x"(b[1]), [b2] "x"(b[2]), [b3] "x"(b[3]),
                      [first] "m"(row[r][word]), [second] "m"(row[r][word + 1]), [ones] "m"(ones));
        }
    }
#pragma GCC unroll 8
    for (int i = 0; i < 2 * SHORT_TILE; i++) out[i] = sums[i / 2][i % 2];
}

__attribute__((target("avx2,fma"))) static void
avx2_table(const int32_t *a, const float *about_a, ptrdiff_t rows, const int32_t *panels,
           const float *about_b, ptrdiff_t columns, ptrdiff_t words, ptrdiff_t stride_a,
           int upper, float *out) {
    for (ptrdiff_t strip = 0; strip < rows; strip += STRIP)
        for (ptrdiff_t left = upper ? strip : 0; left < columns; left += PANEL) {
            ptrdiff_t bottom = LESSER(strip + STRIP, upper ? LESSER(left + PANEL, rows) : rows);
            ptrdiff_t live = LESSER(PANEL, columns - left);
            float steps[PANEL] = {0}, squares[PANEL] = {0}, last[PANEL];
            memcpy(steps, about_b + left, 4 * live);
            memcpy(squares, about_b + 2 * columns + left, 4 * live);
            for (ptrdiff_t top = strip; top < bottom; top += SHORT_TILE) {
                const int32_t *row[SHORT_TILE];
                __m256i sums[PANEL / 16][2 * SHORT_TILE];
                for (int r = 0; r < SHORT_TILE; r++) row[r] = a + LESSER(top + r, rows - 1) * words;
                for (int c = 0; c < live; c += 16)
                    avx2_products(row, panels + left * words + c, words, sums[c / 16]);
                for (ptrdiff_t r = top; r < LESSER(top + SHORT_TILE, bottom); r++) {
                    float *to = live == PANEL ? out + r * columns + left : last;
                    __m256 step = _mm256_set1_ps(-2 * about_a[r]);
                    __m256i excess = _mm256_set1_epi32(64 * (int32_t)about_a[stride_a + r]);
                    __m256 square = _mm256_set1_ps(about_a[2 * stride_a + r]);
                    for (int c = 0; c < live; c += 8) {
                        __m256i product = _mm256_sub_epi32(sums[c / 16][2 * (r - top) + c / 8 % 2], excess);
                        _mm256_storeu_ps(to + c, _mm256_fmadd_ps(_mm256_cvtepi32_ps(product),
                                                                 step * _mm256_loadu_ps(steps + c),
                                                                 square + _mm256_loadu_ps(squares + c)));
                    }
                    if (to == last) memcpy(out + r * columns + left, last, 4 * live);
                }
            }
        }
}

#define int8_table (cpu_level == LEVEL_VNNI ? vnni_table : avx2_table)
#else
#define int8_table(...) abort()
#endif
