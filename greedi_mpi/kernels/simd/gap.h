/* The distances that compiled loops measure. The last two are for single pairs only. */
#ifndef GREEDI_GAP_H
#define GREEDI_GAP_H
typedef enum { MANHATTAN, SQUARED, CHEBYSHEV, BRAY_CURTIS, GOWER, DIFFERING, TANIMOTO } Gap;

/* Under Gower's distance a row holds numbers in units of their range, and labels as whole numbers.
 * None is under LOWEST, so that ABSENT can stand for a missing one. */
enum { LOWEST = -1, ABSENT = -4 };
#endif
