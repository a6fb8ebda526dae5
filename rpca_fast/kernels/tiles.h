/* A tile is LANES rows, transposed. Each row has a lane of the vector registers to itself, so a
   formula for one row is fast however few the columns are. */

#include <string.h>

#include "kernels.h"

enum { LANES = 8, AT_ONCE = 4 };

typedef double Lanes[LANES];
typedef double Half __attribute__((vector_size(sizeof(Lanes) / 2), may_alias));

#define EACH(lane) _Pragma("omp simd") for (int lane = 0; lane < LANES; lane++)

INLINE Lanes *new_tile(ptrdiff_t length) {
    return aligned_alloc(sizeof(Lanes), (length + 1) * sizeof(Lanes));
}

/* Take the rows of X from `first` on, and return how many there were. Spare lanes repeat a row. */
INLINE int load(Lanes *restrict tile, Matrix X, ptrdiff_t first) {
    int count = X.rows - first < LANES ? X.rows - first : LANES;
    const double *row[LANES];
    for (int l = 0; l < LANES; l++) row[l] = X.at + (first + (l < count ? l : 0)) * X.columns;
    for (ptrdiff_t j = 0; j < X.columns; j++)
        for (int l = 0; l < LANES; l += 4)
            *(Half *)&tile[j][l] = (Half){row[l][j], row[l + 1][j], row[l + 2][j], row[l + 3][j]};
    return count;
}

/* Write `count` lanes to the columns of M from `first` on. */
INLINE void store(Matrix M, ptrdiff_t first, int count, Lanes *tile) {
    for (ptrdiff_t j = 0; j < M.rows; j++) {
        double *to = M.at + j * M.columns + first;
        if (count == LANES) EACH(l) to[l] = tile[j][l];
        else memcpy(to, tile[j], count * sizeof(double));
    }
}

INLINE void squared_lengths(double *restrict squares, Lanes *tile, ptrdiff_t length) {
    Half sums[2] = {0};
    for (ptrdiff_t j = 0; j < length; j++)
        for (int h = 0; h < 2; h++) sums[h] += ((Half *)tile[j])[h] * ((Half *)tile[j])[h];
    memcpy(squares, sums, sizeof sums);
}

/* out += sign M in, for the matrix whose entry (i, j) is at M[i down + j across]. */
INLINE void add_product(Lanes *out, ptrdiff_t height, double sign, const double *M, ptrdiff_t down,
                        ptrdiff_t across, Lanes *in, ptrdiff_t width) {
    for (ptrdiff_t i = 0; i < height; i += AT_ONCE) {
        Half sums[AT_ONCE][2] = {0};
        const double *row[AT_ONCE];
        for (int k = 0; k < AT_ONCE; k++) row[k] = M + (i + k < height ? i + k : i) * down;
        for (ptrdiff_t j = 0; j < width; j++)
            for (int k = 0; k < AT_ONCE; k++)
                for (int h = 0; h < 2; h++) sums[k][h] += row[k][j * across] * ((Half *)in[j])[h];
        for (int k = 0; k < AT_ONCE; k++)
            for (int h = 0; h < 2 && i + k < height; h++) ((Half *)out[i + k])[h] += sign * sums[k][h];
    }
}

/* along = V x */
INLINE void project(Lanes *along, Matrix V, Lanes *x) {
    memset(along, 0, V.rows * sizeof(Lanes));
    add_product(along, V.rows, 1, V.at, V.columns, 1, x, V.columns);
}

/* x += sign V' along */
INLINE void lift(Lanes *x, double sign, Matrix V, Lanes *along) {
    add_product(x, V.columns, sign, V.at, 1, V.columns, along, V.rows);
}
