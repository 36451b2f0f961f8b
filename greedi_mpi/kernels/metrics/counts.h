/* Counting bits, by the lookup of each half byte in a vector (Muła, Kurz and Lemire 2018). */
/* A tile holds 512 rows in slices, one for each place: row r's bit is bit r / 64 of byte r % 64. */
#define TILE 512
#define SLICE 64

/* For four rows, how many bits each shares with x. `size` is a multiple of 64 bytes. */
KERNEL void WIDE(shared_bits)(const uint8_t *x, const uint8_t *const rows[4], ptrdiff_t size,
                              int32_t *out) {
#if BYTES == 16
    for (int row = 0; row < 4; row++) {
        int32_t count = 0;
        for (ptrdiff_t i = 0; i < size; i += 8) {
            uint64_t a, b;
            memcpy(&a, x + i, 8), memcpy(&b, rows[row] + i, 8);
            count += __builtin_popcountll(a & b);
        }
        out[row] = count;
    }
#else
    typedef uint8_t vbyte __attribute__((vector_size(BYTES), aligned(1), may_alias));
    typedef uint16_t vshort __attribute__((vector_size(BYTES)));
    const __m128i table = _mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4);
#if BYTES == 64
#define LOOKUP(halves) ((vbyte)_mm512_shuffle_epi8(_mm512_broadcast_i32x4(table), (__m512i)(halves)))
#define BYTE_SUMS(bytes) ((vlong)_mm512_sad_epu8((__m512i)(bytes), _mm512_setzero_si512()))
#else
#define LOOKUP(halves) ((vbyte)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table), (__m256i)(halves)))
#define BYTE_SUMS(bytes) ((vlong)_mm256_sad_epu8((__m256i)(bytes), _mm256_setzero_si256()))
#endif
    vlong first = {0}, second = {0};
    /* A byte gains at most 8 a step, so it holds 31 of them. */
    for (ptrdiff_t start = 0; start < size; start += 31 * BYTES) {
        vbyte sums[4] = {{0}};
        for (ptrdiff_t i = start; i < size && i < start + 31 * BYTES; i += BYTES) {
            vbyte ours = *(const vbyte *)(x + i);
            vbyte low = ours & 15, high = (vbyte)((vshort)ours >> 4) & 15;
            for (int row = 0; row < 4; row++) {
                vbyte theirs = *(const vbyte *)(rows[row] + i);
                sums[row] += LOOKUP(theirs & low) + LOOKUP((vbyte)((vshort)theirs >> 4) & high);
            }
        }
        first += BYTE_SUMS(sums[0]) + (BYTE_SUMS(sums[1]) << 32);
        second += BYTE_SUMS(sums[2]) + (BYTE_SUMS(sums[3]) << 32);
    }
    int64_t pairs[2] = {0, 0};
    for (int lane = 0; lane < DOUBLES; lane++) pairs[0] += first[lane], pairs[1] += second[lane];
    memcpy(out, pairs, sizeof pairs);
#undef LOOKUP
#undef BYTE_SUMS
#endif
}

KERNEL int32_t WIDE(own_bits)(const uint8_t *x, ptrdiff_t size) {
    int32_t count = 0;
    for (ptrdiff_t i = 0; i < size; i += 8) {
        uint64_t word;
        memcpy(&word, x + i, 8);
        count += __builtin_popcountll(word);
    }
    return count;
}

/* Writes where the bits of x are, and returns how many there are. */
KERNEL ptrdiff_t WIDE(list_bits)(const uint8_t *x, ptrdiff_t size, int32_t *places) {
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < size; i += 8) {
        uint64_t word;
        for (memcpy(&word, x + i, 8); word; word &= word - 1) places[count++] = 8 * i + __builtin_ctzll(word);
    }
    return count;
}

/* What x shares with each of `count` rows. */
KERNEL void WIDE(shared_by_row)(const uint8_t *x, const uint8_t *rows, ptrdiff_t count, ptrdiff_t size,
                                int32_t *shared) {
    for (ptrdiff_t at = 0; at < count; at += 4) {
        const uint8_t *four[4];
        for (int row = 0; row < 4; row++) four[row] = rows + (at + row < count ? at + row : at) * size;
        WIDE(shared_bits)(x, four, size, shared + at);
    }
}

#define CARRY_SAVE(high, low, a, b)                          \
    {                                                        \
        vword x = (a), y = (b), odd = low ^ x;               \
        high = (low & x) | (odd & y), low = odd ^ y;         \
    }

/* The same for a whole tile, from the places of x's bits, of which there are a multiple of eight.
 * Their slices go through carry-save adders, which count for all rows at once (Harley and Seal). */
KERNEL void WIDE(shared_by_place)(const int32_t *places, ptrdiff_t count, const uint8_t *tile,
                                  int32_t *restrict shared) {
    typedef uint64_t vword __attribute__((vector_size(BYTES), aligned(1), may_alias));
    uint8_t bytes[TILE];
    for (ptrdiff_t start = 0; start < count || !start; start += 248) {
        for (int part = 0; part < SLICE; part += BYTES) {
            vword digits[8] = {{0}}, twos[2], fours[2], carry;
            for (ptrdiff_t at = start; at < count && at < start + 248; at += 8) {
#define SLICE_AT(i) (*(const vword *)(tile + (ptrdiff_t)places[at + (i)] * SLICE + part))
                for (int half = 0; half < 2; half++) {
                    CARRY_SAVE(twos[0], digits[0], SLICE_AT(4 * half), SLICE_AT(4 * half + 1));
                    CARRY_SAVE(twos[1], digits[0], SLICE_AT(4 * half + 2), SLICE_AT(4 * half + 3));
                    CARRY_SAVE(fours[half], digits[1], twos[0], twos[1]);
                }
                CARRY_SAVE(carry, digits[2], fours[0], fours[1]);
                for (int digit = 3; digit < 8; digit++) {
                    vword next = digits[digit] & carry;
                    digits[digit] ^= carry, carry = next;
                }
            }
            for (int bit = 0; bit < 8; bit++) {
                vword sums = {0};
                for (int digit = 0; digit < 8; digit++)
                    sums |= (digits[digit] >> bit & 0x0101010101010101) << digit;
                *(vword *)(bytes + bit * SLICE + part) = sums;
            }
        }
        if (start)
            for (int row = 0; row < TILE; row++) shared[row] += bytes[row];
        else
            for (int row = 0; row < TILE; row++) shared[row] = bytes[row];
    }
}

/* The first of a tile's rows from `at` on that shares more than slope * bits + offset, or TILE. */
KERNEL ptrdiff_t WIDE(first_sharing)(const int32_t *shared, const int32_t *bits, float slope,
                                     float offset, ptrdiff_t at) {
    for (ptrdiff_t run = at - at % FLOATS; run < TILE; run += FLOATS) {
        vfloat needed = as_floats((vint)FLOATS_AT(bits + run)) * slope + offset;
        unsigned found = lanes_below(needed, as_floats((vint)FLOATS_AT(shared + run)));
        if (run < at) found &= -1u << (at - run);
        if (found) return run + __builtin_ctz(found);
    }
    return TILE;
}

#define DISTANCES_FROM_SHARED(type)                                                                  \
    KERNEL void WIDE(type##_distances)(int32_t own, const int32_t *bits, const int32_t *shared,      \
                                       ptrdiff_t count, int relative, type factor, type *out) {      \
        for (ptrdiff_t at = 0; at < count; at++) {                                                   \
            int32_t either = own + bits[at] - shared[at], divisor = relative && either ? either : 1; \
            out[at] = (type)(either - shared[at]) / divisor * factor;                                \
        }                                                                                            \
    }
DISTANCES_FROM_SHARED(float)
DISTANCES_FROM_SHARED(double)

KERNEL ptrdiff_t WIDE(count_differing)(const double *a, const double *b, ptrdiff_t n) {
    vlong lanes = {0};
    ptrdiff_t i = 0, count = 0;
    for (; i + DOUBLES <= n; i += DOUBLES) lanes -= DOUBLES_AT(a + i) != DOUBLES_AT(b + i);
    for (int lane = 0; lane < DOUBLES; lane++) count += lanes[lane];
    for (; i < n; i++) count += a[i] != b[i];
    return count;
}
