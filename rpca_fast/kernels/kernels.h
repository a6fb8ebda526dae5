/* What a kernel is. module.c lists the arguments of each. */

#include <math.h>
#include <stddef.h>
#include <stdlib.h>

/* An array of doubles in C order. A vector is one row. */
typedef struct {
    double *at;
    ptrdiff_t rows, columns;
} Matrix;

/* It is given its arrays and its numbers, each in order. It returns 0 if memory ran out. */
typedef int Kernel(const Matrix *arrays, const double *numbers);

Kernel pull, shrink, shrink_narrow, split;

/* Where the loader can choose, a second version is compiled for processors with AVX and FMA.
   Clang would give such a function another name than the one that module.c calls. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define KERNEL __attribute__((target_clones("fma", "default"))) int
#else
#define KERNEL int
#endif

#define INLINE static inline __attribute__((always_inline))

/* Unlike fmax and fmin, these are one vector instruction. */
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }
