/* Products and an incomplete factorisation for the matrix of assembly/split.py. Blocks are stored by columns.

   It needs SIZE, the unknowns at a node; STORED, the entries that are kept between nodes; their places ENTRIES; and
   whether those are just the DIAGONAL. A column's number from `rows` on is that of another rank's node.
   A column of a block is read as one vector, so each array must have room for one after its end. */
#include <math.h>
#include <stddef.h>

#define FOR(i, n) _Pragma("GCC unroll 36") for (int i = 0; i < (n); i++)
#define EACH_ROW(i) for (ptrdiff_t i = 0; i < rows; i++)
#define INLINE static inline __attribute__((always_inline))
#define ROW(e) (entries[e] % SIZE)
#define COLUMN(e) (entries[e] / SIZE)
#define AT(v, r) (v).part[(r) / LANES][(r) % LANES]

/* A vector that is wider than the registers would be kept in memory, and be several times slower. */
#if defined(__AVX512F__) && SIZE > 4
enum { LANES = 8 };
#elif defined(__AVX__)
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
enum { BLOCK = SIZE * SIZE, PARTS = (SIZE + LANES - 1) / LANES };
static const int entries[STORED + 1] = {ENTRIES};
typedef double Part __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef long long Mask __attribute__((vector_size(8 * LANES)));
typedef struct { Part part[PARTS]; } V; /* the values of one node */

INLINE V load(const double *values) {
  V v;
  FOR(p, PARTS) {
    Mask mask;
    FOR(r, LANES) mask[r] = LANES * p + r < SIZE ? -1 : 0;
    v.part[p] = (Part)((Mask)((const Part *)values)[p] & mask);
  }
  return v;
}

INLINE void store(double *values, V v) { FOR(r, SIZE) values[r] = AT(v, r); }

/* sum + factor v */
INLINE V plus(V sum, double factor, V v) {
  FOR(p, PARTS) sum.part[p] += factor * v.part[p];
  return sum;
}

INLINE V block_times(const double *block, V x) {
  V sum = {0};
  FOR(c, SIZE) sum = plus(sum, AT(x, c), load(block + SIZE * c));
  return sum;
}

/* sum + A x, for a block A between two nodes */
INLINE V plus_stored(V sum, const double *stored, V x) {
  if (DIAGONAL) FOR(p, PARTS) sum.part[p] += ((const Part *)stored)[p] * x.part[p];
  else FOR(e, STORED) AT(sum, ROW(e)) += stored[e] * AT(x, COLUMN(e));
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
      sum = plus_stored(sum, between + STORED * s, load(x + SIZE * (ptrdiff_t)columns[s]));
    }
    store(y + SIZE * i, sum);
  }
}

/* By Gauss and Jordan's elimination on columns. It pivots, since an undamped precession has no diagonal. */
INLINE void invert(double *restrict result, V block[SIZE]) {
  V inverse[SIZE] = {0};
  FOR(c, SIZE) AT(inverse[c], c) = 1;
  FOR(k, SIZE) {
    FOR(c, SIZE) if (c > k && __builtin_expect(fabs(AT(block[c], k)) > 100 * fabs(AT(block[k], k)), 0)) {
      const V larger = block[c], its_inverse = inverse[c];
      block[c] = block[k], inverse[c] = inverse[k];
      block[k] = larger, inverse[k] = its_inverse;
    }
    const double scale = 1 / AT(block[k], k);
    FOR(p, PARTS) block[k].part[p] *= scale, inverse[k].part[p] *= scale;
    FOR(c, SIZE) if (c != k) {
      const double factor = -AT(block[c], k);
      block[c] = plus(block[c], factor, block[k]);
      inverse[c] = plus(inverse[c], factor, inverse[k]);
    }
  }
  FOR(c, SIZE) FOR(p, PARTS) ((Part *)(result + SIZE * c))[p] = inverse[c].part[p];
}

/* The inverses of  D_i = A_ii - sum over j < i of  A_ij D_j^-1 A_ji.  `mirrors` has the slot of A_ji. */
void factor(int rows, const int *starts, const int *columns, const int *diagonal, const double *between,
            const double *nodal, const int *mirrors, double *inverses) {
  EACH_ROW(i) {
    V block[SIZE];
    FOR(c, SIZE) {
      V unit = {0};
      AT(unit, c) = 1;
      block[c] = plus_stored(load(nodal + BLOCK * i + SIZE * c), between + STORED * (ptrdiff_t)diagonal[i], unit);
    }
    for (ptrdiff_t s = starts[i]; s < diagonal[i]; s++) {
      if (columns[s] >= rows) continue;
      const double *upper = between + STORED * (ptrdiff_t)mirrors[s];
      const double *inverse = inverses + BLOCK * (ptrdiff_t)columns[s];
      FOR(e, STORED) {
        const V left = plus_stored((V){0}, between + STORED * s, load(inverse + SIZE * ROW(e)));
        block[COLUMN(e)] = plus(block[COLUMN(e)], -upper[e], left);
      }
    }
    invert(inverses + BLOCK * i, block);
  }
}

/* Solve  (D + L) D^-1 (D + U) x = b.  `work` has a whole vector for each column, and zeros for the other ranks'. */
void sweep(int rows, const int *starts, const int *columns, const int *diagonal, const double *between,
           const double *inverses, V *work, const double *b, double *restrict x) {
  EACH_ROW(i) {
    V known = {0}, sum = {0};
    FOR(r, SIZE) AT(known, r) = b[SIZE * i + r];
    for (ptrdiff_t s = starts[i]; s < diagonal[i]; s++) sum = plus_stored(sum, between + STORED * s, work[columns[s]]);
    const V solved = block_times(inverses + BLOCK * i, plus(known, -1, sum));
    FOR(p, PARTS) work[i].part[p] = solved.part[p];
  }
  for (ptrdiff_t i = rows - 1; i >= 0; i--) {
    V sum = {0};
    for (ptrdiff_t s = starts[i + 1] - 1; s > diagonal[i]; s--) {
      sum = plus_stored(sum, between + STORED * s, work[columns[s]]);
    }
    const V correction = block_times(inverses + BLOCK * i, sum);
    if (STORED) FOR(p, PARTS) work[i].part[p] -= correction.part[p];
    store(x + SIZE * i, work[i]);
  }
}
