/* The pass of an ADMM step for PCP. See decomposition/admm_pcp.py. */

#include "products.h"

INLINE double clip(double x, double limit) { return smaller(larger(x, -limit), limit); }

INLINE void shrink_cells(ptrdiff_t count, const double *X, const double *L, double *V, double *A,
                         const double *numbers, double *sums) {
    const double limit = numbers[0], relaxation = numbers[1], keep = 1 / numbers[2];
    double moves = 0, dual_moves = 0, misfit = 0;
#pragma omp simd reduction(+ : moves, dual_moves, misfit)
    for (ptrdiff_t i = 0; i < count; i++) {
        double was = clip(X[i] - V[i], limit), move = relaxation * (L[i] - was - V[i]);
        double v = V[i] + move, u = clip(X[i] - v, limit);
        moves += move * move;
        dual_moves += (u - was) * (u - was);
        misfit += fabs(u - was);
        V[i] = v + (1 - keep) * u;
        A[i] = v + (1 + keep) * u;
    }
    sums[0] += moves, sums[1] += dual_moves, sums[2] += misfit;
}

/* All that is done entry by entry, given L. */
KERNEL shrink(const Matrix *arrays, const double *numbers) {
    const Matrix X = arrays[0];
    double *sums = memset(arrays[4].at, 0, 3 * sizeof(double));
    shrink_cells(X.rows * X.columns, X.at, arrays[1].at, arrays[2].at, arrays[3].at, numbers, sums);
    return 1;
}

/* The same for L = A S C, with the Gram matrix of the next A. Neither L nor A leaves the cache. */
KERNEL shrink_narrow(const Matrix *arrays, const double *numbers) {
    const ptrdiff_t n = arrays[0].rows, p = arrays[0].columns;
    double *sums = memset(arrays[4].at, 0, 3 * sizeof(double));
    Pass pass;
    if (!begin(&pass, arrays[1], arrays[2])) return 0;
    for (ptrdiff_t first = 0; first < n; first += CHUNK) {
        const ptrdiff_t rows = n - first < CHUNK ? n - first : CHUNK;
        const double *X = arrays[0].at + first * p, limit = numbers[0];
        double *V = arrays[3].at + first * p;
#pragma omp simd
        for (ptrdiff_t i = 0; i < rows * p; i++) pass.A[i] = V[i] + 2 * clip(X[i] - V[i], limit);
        multiply_chunk(&pass, rows);
        shrink_cells(rows * p, X, pass.product, V, pass.A, numbers, sums);
        add_gram(&pass, rows);
    }
    return finish(&pass, arrays[5]);
}
