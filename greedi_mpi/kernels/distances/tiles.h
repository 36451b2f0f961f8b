/* The products: TALL targets against ACROSS vectors of a strip's lanes, all in registers. */
#include "gaps.h"
#include "lines.h"
#include "rounding.h"

#undef ACROSS
#if BYTES == 64 || defined(__aarch64__) /* These have 32 registers. */
#define ACROSS 4
#else
#define ACROSS 2
#endif
#define EACH_VECTOR _Pragma("GCC unroll 4") for (int v = 0; v < ACROSS; v++)
#define EACH_TARGET _Pragma("GCC unroll 6") for (int t = 0; t < TALL; t++)
#define INLINE KERNEL __attribute__((always_inline))

/* 1 for a value, and 0 for a missing one. */
INLINE vfloat WIDE(presence)(vfloat x) { return (vfloat)((vint)(1.f - (vfloat){0}) & (x >= (float)LOWEST)); }

INLINE void WIDE(float_tile)(const float *lanes, const float *targets, ptrdiff_t words, ptrdiff_t pitch,
                             const Form form, vfloat sums[TALL][ACROSS]) {
    EACH_TARGET EACH_VECTOR sums[t][v] = (vfloat){0};
    for (ptrdiff_t word = 0; word < words; word++, lanes += LANES) {
        vfloat rows[ACROSS];
        EACH_VECTOR rows[v] = FLOATS_AT(lanes + v * FLOATS);
        EACH_TARGET EACH_VECTOR {
            vfloat x = targets[t * pitch + word] - (vfloat){0}, gap = rows[v] - x;
            if (form == MAXIMA) sums[t][v] = greater_floats(sums[t][v], abs_floats(gap));
            else if (form == CAPPED) sums[t][v] += lesser_floats(abs_floats(gap), WIDE(presence)(rows[v])) * WIDE(presence)(x);
            else if (form == COMMON) sums[t][v] += WIDE(presence)(rows[v]) * WIDE(presence)(x);
            else sums[t][v] += form == PRODUCTS ? rows[v] * x : form == SQUARES ? gap * gap : abs_floats(gap);
        }
    }
}

/* Sums of products of bytes. Another instruction set needs only a function like these. */
#ifdef __aarch64__
INLINE void WIDE(dotprod_tile)(const float *lanes, const float *targets, ptrdiff_t words, ptrdiff_t pitch,
                               vfloat sums[TALL][ACROSS]) {
    vint whole[TALL][ACROSS] = {{{0}}};
    for (ptrdiff_t word = 0; word < words; word++, lanes += LANES) {
        vfloat rows[ACROSS];
        EACH_VECTOR rows[v] = FLOATS_AT(lanes + v * FLOATS);
        EACH_TARGET {
            float32x4_t x = vld1q_dup_f32(targets + t * pitch + word);
            EACH_VECTOR ADD_BYTE_PRODUCTS(whole[t][v], rows[v], x);
        }
    }
    EACH_TARGET EACH_VECTOR sums[t][v] = as_floats(whole[t][v]);
}
#endif

#if BYTES == 64
INLINE void WIDE(vnni_tile)(const float *lanes, const float *targets, ptrdiff_t words, ptrdiff_t pitch,
                            vfloat sums[TALL][ACROSS]) {
    vint whole[TALL][ACROSS];
    EACH_TARGET EACH_VECTOR whole[t][v] = (vint)_mm512_set1_ps(targets[t * pitch + words]);
    for (ptrdiff_t word = 0; word < words; word++, lanes += LANES) {
        vfloat rows[ACROSS];
        EACH_VECTOR rows[v] = FLOATS_AT(lanes + v * FLOATS);
        EACH_TARGET {
            vfloat x = _mm512_set1_ps(targets[t * pitch + word]);
            /* The intrinsic makes GCC copy every sum on every step. */
            EACH_VECTOR __asm__("vpdpbusd %2, %1, %0" : "+v"(whole[t][v]) : "v"(rows[v]), "v"(x));
        }
    }
    EACH_TARGET EACH_VECTOR sums[t][v] = as_floats(whole[t][v]);
}
#endif

#if BYTES >= 32
INLINE void WIDE(short_tile)(const float *lanes, const float *targets, ptrdiff_t words, ptrdiff_t pitch,
                             vfloat sums[TALL][ACROSS]) {
    vint whole[TALL][ACROSS] = {{{0}}}, ones = (vint){0} + 0x10001;
    for (ptrdiff_t word = 0, run = 0; word < words; run++) {
        vfloat halves[TALL][ACROSS];
        EACH_TARGET {
            __asm__("vbroadcastss %1, %0" : "=v"(halves[t][0]) : "m"(targets[t * pitch + words + 1 + run]));
            EACH_VECTOR halves[t][v] = halves[t][0];
        }
        for (ptrdiff_t end = LESSER(word + RUN, words); word < end; word++, lanes += LANES) {
            vfloat rows[ACROSS];
            EACH_VECTOR rows[v] = FLOATS_AT(lanes + v * FLOATS);
            EACH_TARGET for (int v = 0; v < ACROSS; v += 2) {
                vfloat x, left;
                /* With intrinsics GCC runs out of registers. */
                __asm__("vbroadcastss %[word], %[x]; vpmaddubsw %[x], %[a], %[left]; vpmaddubsw %[x], %[b], %[x];"
                        "vpaddw %[left], %[first], %[first]; vpaddw %[x], %[second], %[second]"
                        : [first] "+v"(halves[t][v]), [second] "+v"(halves[t][v + 1]), [x] "=&v"(x), [left] "=&v"(left)
                        : [a] "v"(rows[v]), [b] "v"(rows[v + 1]), [word] "m"(targets[t * pitch + word]));
            }
        }
        EACH_TARGET EACH_VECTOR {
            __asm__("vpmaddwd %1, %0, %0" : "+v"(halves[t][v]) : "v"(ones));
            whole[t][v] += (vint)halves[t][v];
        }
    }
    EACH_TARGET EACH_VECTOR sums[t][v] = as_floats(whole[t][v]);
}
#endif

INLINE void WIDE(measure_as)(const Shape *shape, const float *strip, const float *targets, ptrdiff_t count,
                             const Form form, const int vnni, float *restrict table, float *restrict least, Ahead *ahead) {
    ptrdiff_t words = shape->words, pitch = shape->pitch;
    for (ptrdiff_t top = 0; top < count; top += TALL, targets += TALL * pitch, table += TALL * LANES)
        for (int left = 0; left < LANES; left += ACROSS * FLOATS) {
            vfloat sums[TALL][ACROSS];
            const float *lanes = strip + HEADER * LANES + left;
            fetch_some(ahead, ACROSS * FLOATS / 2);
            if (form == CAPPED) {
                WIDE(float_tile)(lanes, targets + HEADER, words, pitch, COMMON, sums);
                EACH_TARGET EACH_VECTOR STORE_FLOATS(table + t * LANES + left + v * FLOATS, sums[t][v]);
            }
            if (form != CODES) WIDE(float_tile)(lanes, targets + HEADER, words, pitch, form, sums);
#ifdef __aarch64__
            else WIDE(dotprod_tile)(lanes, targets + HEADER, words, pitch, sums);
#endif
#if BYTES == 64
            else if (vnni) WIDE(vnni_tile)(lanes, targets + HEADER, words, pitch, sums);
#endif
#if BYTES >= 32
            else WIDE(short_tile)(lanes, targets + HEADER, words, pitch, sums);
#endif
            EACH_VECTOR {
                int lane = left + v * FLOATS;
                vfloat step = form == CODES ? -2 * FLOATS_AT(strip + STEP * LANES + lane) : (form == PRODUCTS ? -2.f : 1.f) - (vfloat){0};
                vfloat square = FLOATS_AT(strip + SQUARE * LANES + lane), low = FLOATS_AT(least + lane);
                EACH_TARGET {
                    const float *header = targets + t * pitch;
                    if (form == SHARES) sums[t][v] = sums[t][v] / (FLOATS_AT(strip + STEP * LANES + lane) + header[STEP] + 1e-30f) * shape->unit;
                    if (form == CAPPED) {
                        vfloat common = FLOATS_AT(table + t * LANES + lane), none = positive_part(1 - common);
                        sums[t][v] = (sums[t][v] + none) / (common + none) * shape->unit;
                    }
                    vfloat distance = sums[t][v] * (form == CODES ? step * header[STEP] : step) + (square + header[SQUARE]);
                    STORE_FLOATS(table + t * LANES + lane, distance);
                    low = lesser_floats(distance, low);
                }
                STORE_FLOATS(least + lane, low);
            }
        }
}

/* A line of rough distances for each target, and the least in each lane. It goes on to a multiple
 * of TALL targets. */
KERNEL void WIDE(measure_strip)(const Shape *shape, const float *strip, const float *targets, ptrdiff_t count,
                                float *table, float *least, Ahead *ahead) {
    for (int lane = 0; lane < LANES; lane++) least[lane] = INFINITY;
    if (shape->form == SQUARES) WIDE(measure_as)(shape, strip, targets, count, SQUARES, 0, table, least, ahead);
    if (shape->form == ABSOLUTES) WIDE(measure_as)(shape, strip, targets, count, ABSOLUTES, 0, table, least, ahead);
    if (shape->form == MAXIMA) WIDE(measure_as)(shape, strip, targets, count, MAXIMA, 0, table, least, ahead);
    if (shape->form == SHARES) WIDE(measure_as)(shape, strip, targets, count, SHARES, 0, table, least, ahead);
    if (shape->form == CAPPED) WIDE(measure_as)(shape, strip, targets, count, CAPPED, 0, table, least, ahead);
    if (shape->form == PRODUCTS) WIDE(measure_as)(shape, strip, targets, count, PRODUCTS, 0, table, least, ahead);
#if BYTES >= 32 || defined(__aarch64__)
    if (shape->form == CODES && cpu_level != LEVEL_VNNI) WIDE(measure_as)(shape, strip, targets, count, CODES, 0, table, least, ahead);
#endif
#if BYTES == 64
    if (shape->form == CODES && cpu_level == LEVEL_VNNI) WIDE(measure_as)(shape, strip, targets, count, CODES, 1, table, least, ahead);
#endif
}

/* Rough distances from one row of bytes, laid out as a target is but followed by zeros, to the
 * targets that `which` names. It goes on to a multiple of four. */
KERNEL void WIDE(measure_listed)(const Shape *shape, const float *row, const float *targets, const int32_t *which,
                                 ptrdiff_t count, float *restrict out) {
#ifdef __aarch64__
    for (ptrdiff_t at = 0; at < count; at += 4) {
        const float *target[4];
        int32x4_t sums[4] = {{0}};
        for (int t = 0; t < 4; t++) target[t] = targets + which[LESSER(at + t, count - 1)] * shape->pitch;
        for (ptrdiff_t word = HEADER; word < HEADER + shape->words; word += FLOATS)
#pragma GCC unroll 4
            for (int t = 0; t < 4; t++) ADD_BYTE_PRODUCTS(sums[t], FLOATS_AT(row + word), FLOATS_AT(target[t] + word));
#define OF_EACH(word) ((vfloat){target[0][word], target[1][word], target[2][word], target[3][word]})
        vint products = (vint)vpaddq_s32(vpaddq_s32(sums[0], sums[1]), vpaddq_s32(sums[2], sums[3]));
        STORE_FLOATS(out + at, as_floats(products) * (-2 * row[STEP] * OF_EACH(STEP)) + (row[SQUARE] + OF_EACH(SQUARE)));
    }
#elif BYTES >= 32
    for (ptrdiff_t at = 0; at < count; at += 4) {
        const float *target[4];
        vint sums[4] = {{0}}, ones = (vint){0} + 0x10001;
        __m256i halves[4];
        for (int t = 0; t < 4; t++) target[t] = targets + which[LESSER(at + t, count - 1)] * shape->pitch;
        for (ptrdiff_t word = HEADER; word < HEADER + shape->words; word += FLOATS)
#pragma GCC unroll 4
            for (int t = 0; t < 4; t++) {
                vfloat x = FLOATS_AT(row + word), y = FLOATS_AT(target[t] + word);
                if (BYTES == 64 && cpu_level == LEVEL_VNNI)
                    __asm__("vpdpbusd %2, %1, %0" : "+v"(sums[t]) : "v"(x), "v"(y));
                else
                    __asm__("vpmaddubsw %1, %2, %1; vpmaddwd %3, %1, %1; vpaddd %1, %0, %0" : "+v"(sums[t]), "+&v"(y) : "v"(x), "v"(ones));
            }
#if BYTES == 64
        for (int t = 0; t < 4; t++)
            halves[t] = _mm256_add_epi32(_mm512_castsi512_si256((__m512i)sums[t]), _mm512_extracti64x4_epi64((__m512i)sums[t], 1));
#else
        for (int t = 0; t < 4; t++) halves[t] = (__m256i)sums[t];
#endif
        __m256i pairs = _mm256_hadd_epi32(_mm256_hadd_epi32(halves[0], halves[1]), _mm256_hadd_epi32(halves[2], halves[3]));
#define OF_EACH(word) ((__m128){target[0][word], target[1][word], target[2][word], target[3][word]})
        __m128i products = _mm_add_epi32(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256(pairs, 1));
        products = _mm_add_epi32(products, (__m128i)OF_EACH(HEADER + shape->words));
        _mm_storeu_ps(out + at, _mm_cvtepi32_ps(products) * (-2 * row[STEP] * OF_EACH(STEP)) + (row[SQUARE] + OF_EACH(SQUARE)));
    }
#endif
}
