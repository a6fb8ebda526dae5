/* `Multiplier.split` of certificates/multiplier.py, eight rows at a time. */

#include "tiles.h"

enum { MOST_STEPS = 60 };
static const double TINY = 0x1p-300;
static const double MAGNIFIED = 1e-4; /* a t below this share of |x|/gamma magnifies rounding */

/* The least t with sum parts/(s + t)^2 + rest/t^2 <= gamma^2, by Newton's method from below.
   It leaves that sum in `squares` and 1/(s + t) in `inverse`, and says if rounding is magnified. */
INLINE int least_shift(double *restrict t, double *restrict squares, Lanes *restrict inverse,
                       Lanes *along, const double *rest, Matrix s, const double *numbers) {
    const double per_gamma = 1 / numbers[0], floor = numbers[1] + TINY, accuracy = numbers[2];
    Lanes total, moment, reach, slope, excess;
    EACH(l) total[l] = rest[l] + TINY, moment[l] = 0;
    for (ptrdiff_t j = 0; j < s.columns; j++) EACH(l) {
        total[l] += along[j][l] * along[j][l];
        moment[l] += along[j][l] * along[j][l] * s.at[j];
    }
    EACH(l) {
        reach[l] = sqrt(total[l]) * per_gamma;
        t[l] = larger(larger(sqrt(rest[l]) * per_gamma, reach[l] - moment[l] / total[l]), floor);
    }
    for (int step = 1;; step++) {
        EACH(l) {
            double d = inverse[s.columns][l] = 1 / t[l];
            squares[l] = rest[l] * d * d;
            slope[l] = squares[l] * d + TINY;
        }
        for (ptrdiff_t j = 0; j < s.columns; j++) EACH(l) {
            double d = inverse[j][l] = 1 / (s.at[j] + t[l]), y = along[j][l] * d;
            squares[l] += y * y;
            slope[l] += y * y * d;
        }
        int open = 0;
        EACH(l) excess[l] = larger(sqrt(squares[l]) * per_gamma - 1, 0);
        for (int l = 0; l < LANES; l++) open |= excess[l] > accuracy;
        if (!open || step == MOST_STEPS) break;
        EACH(l) t[l] += excess[l] * squares[l] / slope[l];
    }
    int magnified = 0;
    for (int l = 0; l < LANES; l++) magnified |= t[l] < MAGNIFIED * reach[l];
    return magnified;
}

KERNEL split(const Matrix *arrays, const double *numbers) {
    const Matrix X = arrays[0], s = arrays[1], V = arrays[2];
    const ptrdiff_t r = V.rows, p = V.columns;
    Lanes *y = new_tile(p + 2 * r + 1), t, squares, rest;
    if (!y) return 0;
    Lanes *along = y + p, *work = along + r;

    for (ptrdiff_t first = 0; first < X.rows; first += LANES) {
        int count = load(y, X, first);
        project(along, V, y);
        lift(y, -1, V, along);
        squared_lengths(rest, y, p);
        int magnified = least_shift(t, squares, work, along, rest, s, numbers);
        for (ptrdiff_t j = 0; j < r; j++) EACH(l) along[j][l] *= work[j][l];
        for (ptrdiff_t j = 0; j < p; j++) EACH(l) y[j][l] *= work[r][l];
        if (magnified) {
            project(work, V, y);
            for (ptrdiff_t j = 0; j < r; j++) EACH(l) work[j][l] = along[j][l] - work[j][l];
        }
        lift(y, 1, V, magnified ? work : along);
        store(arrays[3], first, count, along);
        store(arrays[4], first, count, y);
        store(arrays[5], first, count, &t);
        store(arrays[6], first, count, &squares);
    }
    free(y);
    return 1;
}
