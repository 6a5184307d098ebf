/* The part of every generated kernel that does not depend on the form.
   DIM is the dimension, NODES the number of nodes of a cell, and UNKNOWNS the number of unknowns at a node.
   A matrix keeps STORED numbers of each block, with GHOSTS_APART in two arrays.
   A V holds one number for each of LANES cells. */
#include <math.h>
#include <stddef.h>

/* One register's worth. Wider vectors would be split by the compiler, and spill. */
#ifndef LANES
#if defined __AVX512F__
#define LANES 8
#elif defined __AVX__
#define LANES 4
#else /* NEON and SSE2 */
#define LANES 2
#endif
#endif

/* ACROSS lists f for each lane. */
#if LANES == 8
#define ACROSS(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#elif LANES == 4
#define ACROSS(f) f(0), f(1), f(2), f(3)
#else
#define ACROSS(f) f(0), f(1)
#endif

typedef double V __attribute__((vector_size(8 * LANES)));
#define INLINE static inline __attribute__((always_inline))
#define FOR(i, n) for (int i = 0; i < (n); i++)
#define EACH(code) ({ V each; _Pragma("omp simd") FOR(l, LANES) each[l] = (code); each; })
#define ZERO ((V){0})

/* Read values at the nodes of a batch of cells. Spare lanes repeat the last cell. */
INLINE void gather(V *out, const double *data, const int *map, int nodes, int width, int used) {
  FOR(a, nodes) FOR(i, width) {
#define AT(l) data[(size_t)map[(l < used ? l : used - 1) * nodes + a] * width + i]
    out[a * width + i] = (V){ACROSS(AT)};
  }
}

/* Set K to the inverse of the Jacobian, and return the size of its determinant. */
INLINE V geometry(const V X[DIM + 1][DIM], V K[DIM][DIM]) {
  V J[DIM][DIM], det = ZERO;
  FOR(i, DIM) FOR(j, DIM) J[i][j] = X[j + 1][i] - X[0][i];
  FOR(i, DIM) FOR(j, DIM) {
#if DIM == 1
    K[j][i] = ZERO + 1.0;
#elif DIM == 2
    K[j][i] = (i == j ? 1.0 : -1.0) * J[1 - i][1 - j];
#else
    K[j][i] = J[(i + 1) % 3][(j + 1) % 3] * J[(i + 2) % 3][(j + 2) % 3]
            - J[(i + 1) % 3][(j + 2) % 3] * J[(i + 2) % 3][(j + 1) % 3];
#endif
  }
  FOR(j, DIM) det += J[0][j] * K[j][0];
  const V inverse = 1.0 / det;
  FOR(i, DIM) FOR(j, DIM) K[i][j] *= inverse;
  return EACH(fabs(det[l]));
}

/* Read where a batch lies, and return each member's weight. With one node, a member is a site and not a cell:
   its row of `coordinates` has its position and then its volume. */
INLINE V locate(V X[DIM + 1][DIM], V K[DIM][DIM], const double *coordinates, const int *map, size_t first, int used) {
#if NODES == 1
  V row[DIM + 1];
  gather(row, coordinates, map + first, 1, DIM + 1, used);
  FOR(i, DIM) {
    FOR(a, DIM + 1) X[a][i] = row[i];
    FOR(j, DIM) K[i][j] = ZERO;
  }
  return row[DIM];
#else
  gather(X[0], coordinates, map + first * (DIM + 1), DIM + 1, DIM, used);
  return geometry(X, K);
#endif
}

INLINE void gradients(V G[][DIM], const double reference[][DIM], const V K[DIM][DIM], int nodes) {
  FOR(a, nodes) FOR(i, DIM) {
    V sum = ZERO;
    FOR(j, DIM) sum += reference[a][j] * K[j][i];
    G[a][i] = sum;
  }
}

INLINE V position(const V X[DIM + 1][DIM], const double *corner, int i) {
  V sum = ZERO;
  FOR(a, DIM + 1) sum += corner[a] * X[a][i];
  return sum;
}

/* U is one component of a coefficient that has `width` of them at each node. */
INLINE V value(const V *U, int nodes, int width, const double *basis) {
  V sum = ZERO;
  FOR(a, nodes) sum += basis[a] * U[a * width];
  return sum;
}

INLINE V slope(const V *U, int nodes, int width, const V G[][DIM], int direction) {
  V sum = ZERO;
  FOR(a, nodes) sum += G[a][direction] * U[a * width];
  return sum;
}

/* Integrate a weight against the product of each pair of basis functions, as many pairs at once as registers hold. */
enum { PAIRS = NODES * (NODES + 1) / 2, AT_ONCE = PAIRS % 11 == 0 ? 11 : PAIRS % 7 == 0 ? 7 : PAIRS };
INLINE void integrate_pairs(V *out, const V *weight, int stride, const double products[][PAIRS], int points) {
  _Pragma("GCC unroll 1") for (int first = 0; first < PAIRS; first += AT_ONCE) {
    V sums[AT_ONCE] = {0};
#if NODES == 3 /* so few that the compiler gains by knowing each product */
    _Pragma("GCC unroll 6")
#else
    _Pragma("GCC unroll 1")
#endif
    FOR(q, points) FOR(p, AT_ONCE) sums[p] += products[q][first + p] * weight[q * stride];
    FOR(p, AT_ONCE) out[first + p] = sums[p];
  }
}

/* Add to the nodes that this rank owns. */
INLINE void scatter_vector(double *out, const V R[NODES][UNKNOWNS], const int *map, int owned, int used) {
  FOR(l, used) FOR(a, NODES) {
    const size_t node = map[l * NODES + a];
    if (node < (size_t)owned) FOR(i, UNKNOWNS) out[UNKNOWNS * node + i] += R[a][i][l];
  }
}

#ifdef __clang__
#define SHUFFLE __builtin_shufflevector
#else
#define SHUFFLE(x, y, ...) __builtin_shuffle(x, y, (long long __attribute__((vector_size(8 * LANES)))){__VA_ARGS__})
#endif

/* Turn a vector for each entry into a vector for each cell. A round swaps squares of SPAN numbers across the diagonal. */
#define LOW(l) (l & SPAN ? l - SPAN + LANES : l)
#define HIGH(l) (l & SPAN ? l + LANES : l + SPAN)
#define ROUND(span) FOR(i, LANES) if (!(i & span)) { \
    enum { SPAN = span % LANES }; \
    const V upper = rows[i], lower = rows[i + SPAN]; \
    rows[i] = SHUFFLE(upper, lower, ACROSS(LOW)), rows[i + SPAN] = SHUFFLE(upper, lower, ACROSS(HIGH)); \
  }
INLINE void transpose(V rows[LANES]) {
  ROUND(1)
  if (LANES > 2) ROUND(2)
  if (LANES > 4) ROUND(4)
}

/* A block is written as whole vectors, then half a vector if that fits, and then single numbers. */
enum { WHOLES = STORED / LANES, HALVES = LANES > 2 && STORED % LANES >= LANES / 2 };
enum { IN_VECTORS = WHOLES * LANES + HALVES * LANES / 2 };

/* Add a block of each cell to a matrix. Slots below `split` are in its first array; -1 is another rank's row. */
INLINE void scatter_block(double *const *out, const V entries[STORED], const int *slots, int split, size_t left) {
  typedef V Whole __attribute__((aligned(8), may_alias));
  typedef double Half __attribute__((vector_size(4 * LANES), aligned(8), may_alias));
  V rows[(WHOLES + 1) * LANES];
  FOR(i, (WHOLES + HALVES) * LANES) rows[i] = i < IN_VECTORS ? entries[i] : ZERO;
  FOR(part, WHOLES + HALVES) transpose(rows + part * LANES);
  _Pragma("GCC unroll 8") FOR(l, LANES) {
    if (NODES > 4 && (size_t)l + LANES < left) { /* the next batch's block, since large cells miss the cache */
      const double *ahead = out[0] + STORED * (ptrdiff_t)slots[(l + LANES) * NODES * NODES];
      FOR(line, (STORED + 7) / 8) __builtin_prefetch(ahead + 8 * line, 1, 2);
    }
    const ptrdiff_t slot = (size_t)l < left ? slots[l * NODES * NODES] : -1;
    if (slot < 0) continue;
    double *block = !GHOSTS_APART || slot < split ? out[0] + STORED * slot : out[1] + STORED * (slot - split);
    FOR(part, WHOLES) ((Whole *)block)[part] += rows[part * LANES + l];
    if (HALVES) *(Half *)(block + WHOLES * LANES) += *(Half *)&rows[WHOLES * LANES + l];
    for (int i = IN_VECTORS; i < STORED; i++) block[i] += entries[i][l];
  }
}
