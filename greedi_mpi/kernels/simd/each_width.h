/* Compiles the file that BODY names once for each vector width. BEST(name) picks at run time. */
#include "cpu.h"

#define JOIN_(name, bytes) name##_##bytes
#define JOIN(name, bytes) JOIN_(name, bytes)
#define WIDE(name) JOIN(name, BYTES)

#define BYTES 16
#define KERNEL static inline
#include "vectors.h"
#include BODY
#undef BYTES
#undef KERNEL

#ifdef __x86_64__
#define BYTES 32
#define KERNEL static inline __attribute__((target("avx2,fma,popcnt")))
#include "vectors.h"
#include BODY
#undef BYTES
#undef KERNEL

#define BYTES 64
#define KERNEL static inline __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,fma,popcnt")))
#include "vectors.h"
#include BODY
#undef BYTES
#undef KERNEL
#endif
