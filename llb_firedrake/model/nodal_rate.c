/* The rate of nodal_rate.py. Each array has three numbers for each row, and `u` has the other ranks' rows too. */
#include <stddef.h>

void rate(int rows, const int *starts, const int *columns, const double *stiffness, const double *u,
          const double *damping, const double *precession, const double *load, double *restrict result) {
  for (ptrdiff_t i = 0; i < rows; i++) {
    double x = load[3 * i], y = load[3 * i + 1], z = load[3 * i + 2];
    for (ptrdiff_t s = starts[i]; s < starts[i + 1]; s++) {
      const double *other = u + 3 * (ptrdiff_t)columns[s];
      x -= stiffness[s] * other[0];
      y -= stiffness[s] * other[1];
      z -= stiffness[s] * other[2];
    }
    const double *w = u + 3 * i;
    const double torque[3] = {w[1] * z - w[2] * y, w[2] * x - w[0] * z, w[0] * y - w[1] * x};
    for (int c = 0; c < 3; c++) {
      const int next = (c + 1) % 3, last = (c + 2) % 3;
      result[3 * i + c] = -precession[i] * torque[c] - damping[i] * (w[next] * torque[last] - w[last] * torque[next]);
    }
  }
}
