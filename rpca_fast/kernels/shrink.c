/* For PCP, all of an ADMM step that is done entry by entry. See decomposition/admm_pcp.py. */

#include "kernels.h"

INLINE double clip(double x, double limit) { return smaller(larger(x, -limit), limit); }

KERNEL shrink(const Matrix *arrays, const double *numbers) {
    const double *X = arrays[0].at, *L = arrays[1].at;
    double *V = arrays[2].at, *mean = arrays[3].at, *sums = arrays[4].at;
    const double limit = numbers[0], relaxation = numbers[1], keep = 1 / numbers[2];
    double moves = 0, dual_moves = 0, misfit = 0;

#pragma omp simd reduction(+ : moves, dual_moves, misfit)
    for (ptrdiff_t i = 0; i < arrays[0].rows * arrays[0].columns; i++) {
        double was = clip(X[i] - V[i], limit), move = relaxation * (L[i] - was - V[i]);
        double v = V[i] + move, u = clip(X[i] - v, limit);
        moves += move * move;
        dual_moves += (u - was) * (u - was);
        misfit += fabs(u - was);
        V[i] = v + (1 - keep) * u;
        mean[i] = v + (1 + keep) * u;
    }
    sums[0] = moves, sums[1] = dual_moves, sums[2] = misfit;
    return 1;
}
