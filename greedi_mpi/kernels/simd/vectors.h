/* Vector types and helpers of the current width. Sums use explicit lanes, so that their order
 * never depends on where an array happens to lie in memory. */
#define FLOATS (BYTES / 4)
#define DOUBLES (BYTES / 8)
#define vfloat WIDE(vfloat)
#define vdouble WIDE(vdouble)
#define vint WIDE(vint)
#define vlong WIDE(vlong)
#define FLOATS_AT(address) ((vfloat)*(const WIDE(loose_floats) *)(address))
#define STORE_FLOATS(address, x) (*(WIDE(loose_floats) *)(address) = (x))
#define DOUBLES_AT(address) ((vdouble)*(const WIDE(loose_doubles) *)(address))
#define STORE_DOUBLES(address, x) (*(WIDE(loose_doubles) *)(address) = (x))
#define positive_part WIDE(positive_part)
#define lanes_below WIDE(lanes_below)
#define doubles_below WIDE(doubles_below)
#define lesser_doubles WIDE(lesser_doubles)
#define lesser_floats WIDE(lesser_floats)
#define greater_doubles(a, b) (-lesser_doubles(-(a), -(b)))
#define greater_floats WIDE(greater_floats)
#define sum_floats WIDE(sum_floats)
#define sum_doubles WIDE(sum_doubles)
#define abs_floats(x) ((vfloat)((vint)(x) & INT32_MAX))
#define abs_doubles(x) ((vdouble)((vlong)(x) & INT64_MAX))
#define widened WIDE(widened)
#define as_floats WIDE(as_floats)
#define dot WIDE(dot)

typedef float vfloat __attribute__((vector_size(BYTES)));
typedef double vdouble __attribute__((vector_size(BYTES)));
typedef int32_t vint __attribute__((vector_size(BYTES)));
typedef int64_t vlong __attribute__((vector_size(BYTES)));
typedef float WIDE(loose_floats) __attribute__((vector_size(BYTES), aligned(4), may_alias));
typedef double WIDE(loose_doubles) __attribute__((vector_size(BYTES), aligned(8), may_alias));

KERNEL vfloat positive_part(vfloat x) { return (vfloat)((vint)x & (x > 0)); }

/* DOUBLES floats, as doubles. GCC would convert a wide vector in halves. */
KERNEL vdouble widened(const float *x) {
#if BYTES == 64
    return (vdouble)_mm512_cvtps_pd(_mm256_loadu_ps(x));
#elif BYTES == 32
    return (vdouble)_mm256_cvtps_pd(_mm_loadu_ps(x));
#else
    return (vdouble){x[0], x[1]};
#endif
}

KERNEL vfloat as_floats(vint x) {
#if BYTES == 64
    return (vfloat)_mm512_cvtepi32_ps((__m512i)x);
#elif BYTES == 32
    return (vfloat)_mm256_cvtepi32_ps((__m256i)x);
#elif defined(__aarch64__)
    return (vfloat)vcvtq_f32_s32((int32x4_t)x);
#else
    return (vfloat){x[0], x[1], x[2], x[3]};
#endif
}

/* One bit for each lane in which a < b. */
KERNEL unsigned lanes_below(vfloat a, vfloat b) {
#if BYTES == 64
    return _mm512_cmp_ps_mask((__m512)a, (__m512)b, _CMP_LT_OQ);
#elif BYTES == 32
    return _mm256_movemask_ps((__m256)(a < b));
#elif defined(__aarch64__)
    return vaddvq_s32((int32x4_t)((a < b) & (vint){1, 2, 4, 8}));
#else
    vint bits = (a < b) & (vint){1, 2, 4, 8};
    return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

KERNEL unsigned doubles_below(vdouble a, vdouble b) {
#if BYTES == 64
    return _mm512_cmp_pd_mask((__m512d)a, (__m512d)b, _CMP_LT_OQ);
#elif BYTES == 32
    return _mm256_movemask_pd((__m256d)(a < b));
#else
    return (a[0] < b[0]) | (a[1] < b[1]) << 1;
#endif
}

KERNEL vfloat lesser_floats(vfloat a, vfloat b) {
#if BYTES == 64
    return (vfloat)_mm512_min_ps((__m512)a, (__m512)b);
#elif BYTES == 32
    return (vfloat)_mm256_min_ps((__m256)a, (__m256)b);
#else
    return (vfloat)(((vint)a & (a < b)) | ((vint)b & ~(a < b)));
#endif
}

KERNEL vfloat greater_floats(vfloat a, vfloat b) {
#if BYTES == 64
    return (vfloat)_mm512_max_ps((__m512)a, (__m512)b);
#elif BYTES == 32
    return (vfloat)_mm256_max_ps((__m256)a, (__m256)b);
#else
    return -lesser_floats(-a, -b);
#endif
}

KERNEL vdouble lesser_doubles(vdouble a, vdouble b) {
#if BYTES == 64
    return (vdouble)_mm512_min_pd((__m512d)a, (__m512d)b);
#elif BYTES == 32
    return (vdouble)_mm256_min_pd((__m256d)a, (__m256d)b);
#else
    return (vdouble){a[0] < b[0] ? a[0] : b[0], a[1] < b[1] ? a[1] : b[1]};
#endif
}

KERNEL float sum_floats(vfloat x) {
#if BYTES == 64
    return _mm512_reduce_add_ps((__m512)x);
#else
    float sum = 0;
    for (int lane = 0; lane < FLOATS; lane += 2) sum += x[lane] + x[lane + 1];
    return sum;
#endif
}

KERNEL double sum_doubles(vdouble x) {
    double sum = 0;
    for (int lane = 0; lane < DOUBLES; lane += 2) sum += x[lane] + x[lane + 1];
    return sum;
}

KERNEL double dot(const double *a, const double *b, ptrdiff_t n) {
    vdouble even = {0}, odd = {0};
    ptrdiff_t i = 0;
    for (; i + 2 * DOUBLES <= n; i += 2 * DOUBLES) {
        even += DOUBLES_AT(a + i) * DOUBLES_AT(b + i);
        odd += DOUBLES_AT(a + i + DOUBLES) * DOUBLES_AT(b + i + DOUBLES);
    }
    double sum = i ? sum_doubles(even + odd) : 0;
    for (; i < n; i++) sum += a[i] * b[i];
    return sum;
}
