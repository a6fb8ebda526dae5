/* Products of small matrices as they lie in memory. BLAS would first copy them into panels of its
   own, which for a few columns takes as long as the arithmetic. */

#include <string.h>

#include "kernels.h"

enum { WIDTH = 4, HEIGHT = 4, MOST_VECTORS = 3, PANEL = MOST_VECTORS * WIDTH };
enum { CHUNK = 32 }; /* rows, which stay in the cache from one product to the next */

typedef double Vector __attribute__((vector_size(WIDTH * sizeof(double)), aligned(8), may_alias));

/* Entry (i, j) is at[i down + j across]. */
typedef struct {
    const double *at;
    ptrdiff_t down, across;
} Strided;

INLINE ptrdiff_t padded(ptrdiff_t count) { return (count + WIDTH - 1) / WIDTH * WIDTH; }

/* out = keep out + A B, from row `first` on and in the first so many vectors of columns. */
INLINE void panel(int vectors, int keep, Matrix out, ptrdiff_t first, Strided A, Matrix B) {
    for (ptrdiff_t i = first; i < out.rows; i += HEIGHT) {
        Vector sums[HEIGHT][MOST_VECTORS] = {0};
        const double *a = A.at + i * A.down, *b = B.at;
        for (ptrdiff_t j = 0; j < B.rows; j++, a += A.across, b += B.columns)
            for (int k = 0; k < HEIGHT; k++)
                for (int v = 0; v < vectors; v++) sums[k][v] += a[k * A.down] * ((Vector *)b)[v];
        for (int k = 0; k < HEIGHT; k++) {
            Vector *to = (Vector *)(out.at + (i + k) * out.columns);
            for (int v = 0; v < vectors; v++) {
                if (keep) sums[k][v] += to[v];
                to[v] = sums[k][v];
            }
        }
    }
}

/* Whole blocks are read and written, so each matrix needs room for HEIGHT more rows and a vector.
   The last columns go first: what they write beyond the end of a row is then overwritten. */
INLINE void by_panels(int is_gram, Matrix out, Strided A, Matrix B) {
    for (ptrdiff_t j = (B.columns + PANEL - 1) / PANEL * PANEL; (j -= PANEL) >= 0;) {
        const Matrix to = {out.at + j, out.rows, out.columns}, from = {B.at + j, B.rows, B.columns};
        if (B.columns - j > 2 * WIDTH) panel(3, is_gram, to, is_gram * j, A, from);
        else if (B.columns - j > WIDTH) panel(2, is_gram, to, is_gram * j, A, from);
        else panel(1, is_gram, to, is_gram * j, A, from);
    }
}

/* out = A B, where A has so many rows. */
INLINE void multiply(double *out, const double *A, ptrdiff_t rows, Matrix B) {
    by_panels(0, (Matrix){out, rows, B.columns}, (Strided){A, B.rows, 1}, B);
}

/* What a pass needs that multiplies each CHUNK of rows A by S C, and adds up a Gram matrix. */
typedef struct {
    double *A, *product, *scores, *gram;
    Matrix S, C, SC;
    int is_thin;
} Pass;

INLINE int begin(Pass *pass, Matrix S, Matrix C) {
    const ptrdiff_t p = S.rows, r = S.columns, side = padded(p > r ? p : r) + HEIGHT;
    const ptrdiff_t chunk = (CHUNK + HEIGHT) * side, square = side * side;
    double *at = calloc(3 * chunk + 4 * square, sizeof(double)), *gram = at + 3 * chunk;
    if (!at) return 0;
    *pass = (Pass){at, at + chunk, at + 2 * chunk, gram, .is_thin = 2 * padded(r) < p};
    pass->S = (Matrix){memcpy(gram + square, S.at, p * r * sizeof(double)), p, r};
    pass->C = (Matrix){memcpy(gram + 2 * square, C.at, p * r * sizeof(double)), r, p};
    pass->SC = (Matrix){gram + 3 * square, p, p};
    if (!pass->is_thin) multiply(pass->SC.at, pass->S.at, p, pass->C);
    return 1;
}

/* product = A S C */
INLINE void multiply_chunk(const Pass *pass, ptrdiff_t rows) {
    if (pass->is_thin) multiply(pass->scores, pass->A, rows, pass->S);
    const double *left = pass->is_thin ? pass->scores : pass->A;
    multiply(pass->product, left, rows, pass->is_thin ? pass->C : pass->SC);
}

/* Add the lower triangle of A'A to the Gram matrix, whose rows are padded. */
INLINE void add_gram(const Pass *pass, ptrdiff_t rows) {
    const ptrdiff_t p = pass->S.rows;
    const Matrix gram = {pass->gram, p, padded(p)};
    by_panels(1, gram, (Strided){pass->A, 1, p}, (Matrix){pass->A, rows, p});
}

INLINE int finish(const Pass *pass, Matrix gram) {
    for (ptrdiff_t p = gram.rows, i = 0; i < p; i++)
        for (ptrdiff_t j = 0; j <= i; j++)
            gram.at[i * p + j] = gram.at[j * p + i] = pass->gram[i * padded(p) + j];
    free(pass->A);
    return 1;
}
