/* The sums of a step of Weiszfeld's iteration. See numerics/geometric_median.py. */

#include "kernels.h"

/* Four rows go at once, so that no sum waits for its own last term. */
#define FROM(k) (x[k][j] - point[j])
#define SQUARE(k) (FROM(k) * FROM(k))

KERNEL pull(const Matrix *arrays, const double *numbers) {
    const ptrdiff_t n = arrays[0].rows, p = arrays[0].columns;
    const double *X = arrays[0].at, *point = arrays[1].at, reach = numbers[0];
    double *distances = arrays[2].at, *sum = arrays[3].at, weight = 0;
    for (ptrdiff_t j = 0; j < p; j++) sum[j] = 0;

    for (ptrdiff_t first = 0; first < n; first += 4) {
        const double *x[4];
        double a = 0, b = 0, c = 0, d = 0, w[4] = {0};
        for (int k = 0; k < 4; k++) x[k] = X + (first + k < n ? first + k : first) * p;
#pragma omp simd reduction(+ : a, b, c, d)
        for (ptrdiff_t j = 0; j < p; j++)
            a += SQUARE(0), b += SQUARE(1), c += SQUARE(2), d += SQUARE(3);
        const double squares[4] = {a, b, c, d};
        for (int k = 0; k < 4 && first + k < n; k++) {
            double distance = distances[first + k] = sqrt(squares[k]);
            weight += w[k] = distance > reach ? 1 / distance : 0;
        }
#pragma omp simd
        for (ptrdiff_t j = 0; j < p; j++)
            sum[j] += w[0] * FROM(0) + w[1] * FROM(1) + w[2] * FROM(2) + w[3] * FROM(3);
    }
    *arrays[4].at = weight;
    return 1;
}
