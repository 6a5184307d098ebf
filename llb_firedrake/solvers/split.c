/* Products and an incomplete factorisation for the matrix of assembly/split.py. Blocks are stored by columns.

   It needs SIZE, the unknowns at a node; STORED, the entries that are kept between nodes; their places ENTRIES; and
   whether those are just the DIAGONAL. A column's number from `rows` on is that of another rank's node.
   A column of a block is read as one vector, so each array must have room for one after its end. */
#include <math.h>
#include <stddef.h>
#include <string.h>

#define FOR(i, n) _Pragma("GCC unroll 36") for (int i = 0; i < (n); i++)
#define EACH_ROW(i) for (ptrdiff_t i = 0; i < rows; i++)
#define INLINE static inline __attribute__((always_inline))
#define ROW(e) (entries[e] % SIZE)
#define COLUMN(e) (entries[e] / SIZE)

enum { BLOCK = SIZE * SIZE, WIDTH = SIZE <= 4 ? 4 : 8 };
static const int entries[STORED + 1] = {ENTRIES};
typedef double V __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef long long Mask __attribute__((vector_size(8 * WIDTH)));

INLINE V load(const double *values) {
  Mask mask;
  FOR(r, WIDTH) mask[r] = r < SIZE ? -1 : 0;
  return (V)((Mask) * (const V *)values & mask);
}

INLINE void store(double *values, V v) { memcpy(values, &v, SIZE * sizeof(double)); }

INLINE V block_times(const double *block, V x) {
  V sum = {0};
  FOR(c, SIZE) sum += load(block + SIZE * c) * x[c];
  return sum;
}

INLINE V stored_times(const double *stored, V x) {
  if (DIAGONAL) return *(const V *)stored * x;
  V sum = {0};
  FOR(e, STORED) sum[ROW(e)] += stored[e] * x[COLUMN(e)];
  return sum;
}

/* Add 3 x 3 blocks, which are stored by rows, along the diagonal of each node's block. */
void add_along_diagonals(int rows, double *restrict nodal, const double *parts) {
  EACH_ROW(i) FOR(n, SIZE / 3) FOR(r, 3) FOR(c, 3) {
    nodal[BLOCK * i + (3 * n + r) + SIZE * (3 * n + c)] += parts[3 * SIZE * i + 9 * n + 3 * r + c];
  }
}

void multiply(int rows, const int *starts, const int *columns, const double *nodal, const double *between,
              const double *x, double *restrict y) {
  EACH_ROW(i) {
    V sum = block_times(nodal + BLOCK * i, load(x + SIZE * i));
    for (ptrdiff_t s = starts[i]; s < starts[i + 1]; s++) {
      sum += stored_times(between + STORED * s, load(x + SIZE * (ptrdiff_t)columns[s]));
    }
    store(y + SIZE * i, sum);
  }
}

/* By Gauss and Jordan's elimination on columns. It pivots, since an undamped precession has no diagonal. */
INLINE void invert(double *restrict result, V block[SIZE]) {
  V inverse[SIZE];
  FOR(c, SIZE) FOR(r, WIDTH) inverse[c][r] = r == c;
  FOR(k, SIZE) {
    FOR(c, SIZE) if (c > k && __builtin_expect(fabs(block[c][k]) > 100 * fabs(block[k][k]), 0)) {
      const V larger = block[c], its_inverse = inverse[c];
      block[c] = block[k], inverse[c] = inverse[k];
      block[k] = larger, inverse[k] = its_inverse;
    }
    const double scale = 1 / block[k][k];
    block[k] *= scale;
    inverse[k] *= scale;
    FOR(c, SIZE) if (c != k) {
      const double factor = block[c][k];
      block[c] -= factor * block[k];
      inverse[c] -= factor * inverse[k];
    }
  }
  FOR(c, SIZE) *(V *)(result + SIZE * c) = inverse[c];
}

/* The inverses of  D_i = A_ii - sum over j < i of  A_ij D_j^-1 A_ji.  `mirrors` has the slot of A_ji. */
void factor(int rows, const int *starts, const int *columns, const int *diagonal, const double *between,
            const double *nodal, const int *mirrors, double *inverses) {
  EACH_ROW(i) {
    V block[SIZE];
    FOR(c, SIZE) block[c] = load(nodal + BLOCK * i + SIZE * c);
    FOR(e, STORED) block[COLUMN(e)][ROW(e)] += between[STORED * (ptrdiff_t)diagonal[i] + e];
    for (ptrdiff_t s = starts[i]; s < diagonal[i]; s++) {
      if (columns[s] >= rows) continue;
      const double *upper = between + STORED * (ptrdiff_t)mirrors[s];
      const double *inverse = inverses + BLOCK * (ptrdiff_t)columns[s];
      V left[SIZE];
      FOR(c, SIZE) left[c] = stored_times(between + STORED * s, load(inverse + SIZE * c));
      FOR(e, STORED) block[COLUMN(e)] -= left[ROW(e)] * upper[e];
    }
    invert(inverses + BLOCK * i, block);
  }
}

/* Solve  (D + L) D^-1 (D + U) x = b.  `work` has a whole vector for each column, and zeros for the other ranks'. */
void sweep(int rows, const int *starts, const int *columns, const int *diagonal, const double *between,
           const double *inverses, V *work, const double *b, double *restrict x) {
  EACH_ROW(i) {
    V sum = {0};
    FOR(r, SIZE) sum[r] = b[SIZE * i + r];
    for (ptrdiff_t s = starts[i]; s < diagonal[i]; s++) sum -= stored_times(between + STORED * s, work[columns[s]]);
    work[i] = block_times(inverses + BLOCK * i, sum);
  }
  for (ptrdiff_t i = rows - 1; i >= 0; i--) {
    V sum = {0};
    for (ptrdiff_t s = starts[i + 1] - 1; s > diagonal[i]; s--) {
      sum += stored_times(between + STORED * s, work[columns[s]]);
    }
    if (STORED) work[i] -= block_times(inverses + BLOCK * i, sum);
    store(x + SIZE * i, work[i]);
  }
}
