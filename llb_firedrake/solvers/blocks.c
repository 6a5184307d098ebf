/* Solve with a BAIJ matrix that has only its diagonal blocks. They are stored by columns. */
#include <stddef.h>

#define FOR(i, n) for (ptrdiff_t i = 0; i < (n); i++)

void solve_blocks(int rows, const int *slots, const double *own, const double *b, double *restrict x) {
  FOR(i, rows) {
    const double *D = own + 9 * (ptrdiff_t)slots[i];
    double cofactors[3][3], det = 0;
#define AT(r, c) D[(r) % 3 + 3 * ((c) % 3)]
    FOR(r, 3) FOR(c, 3) cofactors[r][c] = AT(r + 1, c + 1) * AT(r + 2, c + 2) - AT(r + 1, c + 2) * AT(r + 2, c + 1);
    FOR(c, 3) det += AT(0, c) * cofactors[0][c];
    FOR(c, 3) x[3 * i + c] = (cofactors[0][c] * b[3 * i] + cofactors[1][c] * b[3 * i + 1] + cofactors[2][c] * b[3 * i + 2]) / det;
  }
}
