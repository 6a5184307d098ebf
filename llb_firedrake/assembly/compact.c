/* y = A x, for blocks  s + w x  + m C.  x has a spare entry, for reads of four. This follows a kernel's code. */

typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

void multiply(int rows, const int *starts, const int *columns, const Four *values, const double *mass, const double *C,
              const double *x, double *restrict y) {
  const Four constant[3] = {{C[0], C[1], C[2]}, {C[3], C[4], C[5]}, {C[6], C[7], C[8]}};
  for (ptrdiff_t i = 0; i < rows; i++) {
    Four X = {0}, Y = {0}, Z = {0}, M = {0};
    for (ptrdiff_t e = starts[i]; e < starts[i + 1]; e++) {
      const double *v = x + 3 * (ptrdiff_t)columns[e];
      X += values[e] * v[0], Y += values[e] * v[1], Z += values[e] * v[2], M += mass[e] * *(const Four *)v;
    }
    const Four turned = (Four){X[3], X[2], X[1], X[0]} * (Four){1, 1, -1} + (Four){Y[2], Y[3], Y[0], Y[1]} * (Four){-1, 1, 1}
                      + (Four){Z[1], Z[0], Z[3], Z[2]} * (Four){1, -1, 1};
    const Four product = turned + constant[0] * M[0] + constant[1] * M[1] + constant[2] * M[2];
    for (int r = 0; r < 3; r++) y[3 * i + r] = product[r];
  }
}
