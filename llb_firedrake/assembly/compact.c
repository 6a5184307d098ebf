/* y = A x, for blocks  s + w x  + m C.  x has a spare entry, for reads of four. This follows a kernel's code. */

typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

void multiply(int rows, const int *starts, const int *columns, const Four *values, const double *mass, const double *C,
              const double *x, double *restrict y) {
  for (ptrdiff_t i = 0; i < rows; i++) {
    Four X = {0}, Y = {0}, Z = {0}, M = {0};
    for (ptrdiff_t e = starts[i]; e < starts[i + 1]; e++) {
      const double *v = x + 3 * (ptrdiff_t)columns[e];
      __builtin_prefetch(values + e + 64);
      X += values[e] * v[0], Y += values[e] * v[1], Z += values[e] * v[2], M += mass[e] * *(const Four *)v;
    }
    const double turned[3] = {X[3] + Z[1] - Y[2], Y[3] + X[2] - Z[0], Z[3] + Y[0] - X[1]};
    for (int r = 0; r < 3; r++) y[3 * i + r] = turned[r] + C[r] * M[0] + C[r + 3] * M[1] + C[r + 6] * M[2];
  }
}
