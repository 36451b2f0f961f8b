/* Exact distances between two dense rows. */
#include "gaps.h"

KERNEL double WIDE(product_of)(const double *a, const double *b, ptrdiff_t n) { return dot(a, b, n); }

#include "counts.h"
