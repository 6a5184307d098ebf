/* Noisy steps of midpoint.py, with Newton's method of base.py and newton.py, for one magnet on one rank.
   The forms' kernels come from assembly/. Blocks are stored by columns. */
#include <math.h>
#include <stddef.h>
#include <string.h>

#define EACH_NODE(i) for (ptrdiff_t i = 0; i < p->nodes; i++)
#define FOR(c) _Pragma("GCC unroll 3") for (int c = 0; c < 3; c++)

/* As Loop.record in assembly/loops.py writes it. Without a kernel it is absent. */
typedef struct {
  void (*kernel)(int, const void *, const void *, const void *, const void *, const void *, double *const *,
                 const int *, int);
  size_t count;
  const void *vertex_map, *coordinates, *maps, *fields, *constants;
  const int *slots;
  size_t split;
} Loop;

typedef struct {
  Loop residual[2], cell_matrix, site_matrix;
  ptrdiff_t nodes, is_cold, is_diagonal, has_steady_cells;
  const int *starts, *columns, *diagonal;
  double *u, *old, *across, *any_way; /* the arrays of the functions that the kernels read */
  double *of_cells, *matrix, *inverses, *load, *change;
} Problem;

/* For each node. */
typedef struct {
  const double *across, *any_way; /* the kicks' deviations */
  const double *rate, *mu;        /* of the length: k alpha kappa, and mu */
  const double *hold;             /* the stiffness of the constraint */
} Coefficients;

static inline double dot(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

static void run(const Loop *l, double *out) {
  double *const outs[2] = {out, NULL};
  if (l->kernel) l->kernel(l->count, l->vertex_map, l->coordinates, l->maps, l->fields, l->constants, outs, l->slots, l->split);
}

static void kick(const Problem *p, const Coefficients *known, const double *normals, int width) {
  EACH_NODE(i) FOR(c) {
    p->across[3 * i + c] = known->across[i] * normals[width * i + c];
    p->any_way[3 * i + c] = width == 6 ? known->any_way[i] * normals[width * i + 3 + c] : 0;
  }
}

/* Midpoint._guess. */
static void guess(const Problem *p, const Coefficients *known) {
  EACH_NODE(i) {
    const double *old = p->old + 3 * i, *any_way = p->any_way + 3 * i;
    const double square = fmax(dot(old, old), 1e-30), rate = known->rate[i], mu = known->mu[i];
    double turn[3];
    FOR(c) turn[c] = p->across[3 * i + c] + any_way[c];
    const double along = dot(turn, old) / square;
    FOR(c) turn[c] -= along * old[c];
    const double push = dot(any_way, old) / square - rate * (mu + square);
    const double gain = 1 + push / fmax(1 + rate * (mu + 3 * square) / 2, 0.5);
    const double sideways = dot(turn, turn);
    const int is_turn = p->is_cold || sideways < square / 4;
    const double stretch = is_turn ? gain * sqrt(square / (square + sideways)) : 1;
    FOR(c) p->u[3 * i + c] = (is_turn ? stretch : gain) * old[c] + stretch * turn[c];
  }
}

static void assemble_cells(const Problem *p, double *matrix) {
  memset(matrix, 0, 9 * sizeof(double) * p->starts[p->nodes]);
  run(&p->cell_matrix, matrix);
}

static void assemble(const Problem *p) {
  memset(p->load, 0, 3 * sizeof(double) * p->nodes);
  run(p->residual, p->load);
  run(p->residual + 1, p->load);
  if (p->has_steady_cells) {
    EACH_NODE(i) memcpy(p->matrix + 9 * (ptrdiff_t)p->diagonal[i], p->of_cells + 9 * i, 9 * sizeof(double));
  } else {
    assemble_cells(p, p->matrix);
  }
  run(&p->site_matrix, p->matrix);
}

/* UnitLength.constrain, along the mean of the step. */
static void constrain(const Problem *p, const Coefficients *known) {
  EACH_NODE(i) {
    double normal[3], *load = p->load + 3 * i, *block = p->matrix + 9 * (ptrdiff_t)p->diagonal[i];
    FOR(c) normal[c] = (p->u[3 * i + c] + p->old[3 * i + c]) / 2;
    const double multiplier = dot(load, normal) / fmax(dot(normal, normal), 1e-30);
    FOR(c) {
      load[c] -= multiplier * normal[c];
      block[4 * c] -= multiplier / 2;
      FOR(r) block[r + 3 * c] += known->hold[i] * normal[r] * p->u[3 * i + c];
    }
  }
}

/* By rows, from the cross products of the columns. */
static inline void invert(const double *block, double *restrict inverse) {
  FOR(r) FOR(c) {
    const double *a = block + 3 * ((r + 1) % 3), *b = block + 3 * ((r + 2) % 3);
    inverse[3 * r + c] = a[(c + 1) % 3] * b[(c + 2) % 3] - a[(c + 2) % 3] * b[(c + 1) % 3];
  }
  const double scale = 1 / dot(inverse, block);
  for (int e = 0; e < 9; e++) inverse[e] *= scale;
}

/* Gauss and Seidel's sweeps for  matrix change = -load.  Gives their count, or 0 if they do not converge. */
static int solve(const Problem *p, double tolerance, int most_sweeps) {
  EACH_NODE(i) invert(p->matrix + 9 * (ptrdiff_t)p->diagonal[i], p->inverses + 9 * i);
  if (p->is_diagonal) {
    EACH_NODE(i) FOR(r) p->change[3 * i + r] = -dot(p->inverses + 9 * i + 3 * r, p->load + 3 * i);
    return 1;
  }
  memset(p->change, 0, 3 * sizeof(double) * p->nodes);
  for (int sweep = 1; sweep <= most_sweeps; sweep++) {
    double squares = 0;
    EACH_NODE(i) {
      double left[3];
      FOR(r) left[r] = p->load[3 * i + r];
      for (ptrdiff_t s = p->starts[i]; s < p->starts[i + 1]; s++) {
        const double *block = p->matrix + 9 * s, *other = p->change + 3 * (ptrdiff_t)p->columns[s];
        FOR(r) left[r] += block[r] * other[0] + block[r + 3] * other[1] + block[r + 6] * other[2];
      }
      FOR(r) {
        const double correction = dot(p->inverses + 9 * i + 3 * r, left);
        p->change[3 * i + r] -= correction;
        squares += correction * correction;
      }
    }
    if (squares <= tolerance * tolerance * p->nodes) return sweep;
  }
  return 0;
}

typedef struct {
  double size, largest_change, mean_change;
} Pass;

/* FreeLength.moved or UnitLength.moved. */
static Pass move(const Problem *p) {
  double size = 0, largest = 0, sum = 0;
  EACH_NODE(i) {
    double *u = p->u + 3 * i, new[3];
    const double *change = p->change + 3 * i;
    FOR(c) new[c] = u[c] + change[c];
    const double square = dot(u, u), moved = dot(change, change);
    double factor = 1;
    if (p->is_cold) factor = 1 / sqrt(fmax(dot(new, new), 1e-300));
    else if (moved < square / 4) factor = dot(u, new) / sqrt(square * dot(new, new));
    FOR(c) u[c] = factor * new[c];
    size = fmax(size, dot(u, u));
    largest = fmax(largest, moved);
    sum += moved;
  }
  return (Pass){sqrt(size), sqrt(largest), sqrt(sum / p->nodes)};
}

/* Each step leaves its u in `states`, and max|u|, its sweeps and its passes in `facts`. Gives how many succeeded. */
double steps(const Problem *p, int most_passes, int most_sweeps, double tolerance, double largest_tolerance,
             double linear_tolerance, const Coefficients *known, const double *normals, int width, int count,
             double size, double *states, double *facts) {
  const size_t bytes = 3 * sizeof(double) * p->nodes;
  if (p->has_steady_cells) {
    assemble_cells(p, p->matrix);
    EACH_NODE(i) memcpy(p->of_cells + 9 * i, p->matrix + 9 * (ptrdiff_t)p->diagonal[i], 9 * sizeof(double));
  }
  for (int step = 0; step < count; step++) {
    kick(p, known, normals + width * p->nodes * step, width);
    guess(p, known);
    int sweeps = 0;
    for (int passes = 1;; passes++) {
      assemble(p);
      if (p->is_cold) constrain(p, known);
      const int more = solve(p, linear_tolerance * size, most_sweeps);
      if (!more || passes > most_passes) return step;
      sweeps += more;
      const Pass pass = move(p);
      const double scale = fmax(pass.size, size);
      if (pass.largest_change <= largest_tolerance * scale && pass.mean_change <= tolerance * scale) {
        size = pass.size;
        memcpy(facts + 3 * step, (double[]){size, sweeps, passes}, 3 * sizeof(double));
        break;
      }
    }
    memcpy(states + 3 * p->nodes * step, p->u, bytes);
    memcpy(p->old, p->u, bytes);
  }
  return count;
}
