/* Which vector instructions this CPU has. GREEDI_SIMD can ask for a lower level. */
#ifndef GREEDI_CPU_H
#define GREEDI_CPU_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* The last is ARM's. The last two multiply whole bytes. */
enum { LEVEL_PORTABLE, LEVEL_AVX2, LEVEL_AVX512, LEVEL_VNNI, LEVEL_DOTPROD, LEVELS };
static const char *const LEVEL_NAMES[] = {"portable", "avx2", "avx512", "avx512-vnni", "neon-dotprod"};
static int cpu_level = LEVEL_PORTABLE;

#ifdef __x86_64__
#include <immintrin.h>

__attribute__((constructor)) static void detect_cpu(void) {
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) cpu_level = LEVEL_AVX2;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        cpu_level = __builtin_cpu_supports("avx512vnni") ? LEVEL_VNNI : LEVEL_AVX512;
    const char *wanted = getenv("GREEDI_SIMD");
    for (int level = 0; wanted && level < cpu_level; level++)
        if (!strcmp(wanted, LEVEL_NAMES[level])) cpu_level = level;
}

#define BEST(name) \
    (cpu_level >= LEVEL_AVX512 ? name##_64 : cpu_level == LEVEL_AVX2 ? name##_32 : name##_16)
#else
#define BEST(name) name##_16
#endif

#ifdef __aarch64__
#include <arm_neon.h>
#ifdef __linux__
#include <sys/auxv.h>
#endif

__attribute__((constructor)) static void detect_cpu(void) {
#if defined(__ARM_FEATURE_DOTPROD) /* As on every Mac. */
    cpu_level = LEVEL_DOTPROD;
#elif defined(__linux__)
    if (getauxval(AT_HWCAP) & 1 << 20) cpu_level = LEVEL_DOTPROD; /* Old headers lack HWCAP_ASIMDDP. */
#endif
    const char *wanted = getenv("GREEDI_SIMD");
    if (wanted && !strcmp(wanted, LEVEL_NAMES[LEVEL_PORTABLE])) cpu_level = LEVEL_PORTABLE;
}

/* Adds to each lane the products of its four signed bytes. The compilers disagree on how one
 * function may use the intrinsic, but their assemblers do not. */
#ifdef __ARM_FEATURE_DOTPROD
#define DOTPROD ""
#else
#define DOTPROD ".arch armv8.2-a+dotprod\n"
#endif
#define ADD_BYTE_PRODUCTS(sums, a, b) __asm__(DOTPROD "sdot %0.4s, %1.16b, %2.16b" : "+w"(sums) : "w"(a), "w"(b))
#endif

#endif
