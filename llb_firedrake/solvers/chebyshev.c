/* Jacobi passes for three interleaved components. A row's entries are scaled by its diagonal's inverse.
   The passes only make corrections, so they work in REAL, which may be float. A V holds one node's values. */
#include <math.h>
#include <stddef.h>

#define INLINE static inline __attribute__((always_inline))
#define FOR(i, n) for (ptrdiff_t i = 0; i < (n); i++)
#define ROW(e, i) for (ptrdiff_t e = starts[i]; e < starts[i + 1]; e++)
#define FOUR(type) type __attribute__((vector_size(4 * sizeof(type)), aligned(sizeof(type)), may_alias))
#define AS(type, v) __builtin_convertvector(v, type)
typedef FOUR(REAL) V;
typedef FOUR(double) Doubles;
typedef FOUR(float) Floats;
typedef FOUR(int) Ints;
typedef FOUR(short) Shorts;

/* Memory limits the passes, so a block's numbers are kept as multiples of 1 / UNIT, between -2 and 2. */
#define UNIT 16384
#ifdef __SSE4_1__ /* GCC would convert in halves */
#include <smmintrin.h>
INLINE Ints widen(const short *p) { return (Ints)_mm_cvtepi16_epi32(_mm_loadl_epi64((const __m128i *)p)); }
INLINE void keep(short *p, Floats v) {
  const __m128i whole = _mm_cvtps_epi32(UNIT * v);
  _mm_storel_epi64((__m128i *)p, _mm_packs_epi32(whole, whole));
}
#else
INLINE Ints widen(const short *p) { return AS(Ints, *(const Shorts *)p); }
INLINE void keep(short *p, Floats v) { FOR(n, 4) p[n] = rintf(fmaxf(1 - 2 * UNIT, fminf(UNIT * v[n], 2 * UNIT - 1))); }
#endif

#define PICK(v, a, b, c, d) ((Floats){(v)[a], (v)[b], (v)[c], (v)[d]})
INLINE Floats cross(Floats a, Floats b) { return PICK(a, 1, 2, 0, 3) * PICK(b, 2, 0, 1, 3) - PICK(a, 2, 0, 1, 3) * PICK(b, 1, 2, 0, 3); }

/* A block is three columns, each with a fourth number that is zero. */
INLINE Floats column(const double *A, int c) { return (Floats){A[3 * c], A[3 * c + 1], A[3 * c + 2]}; }
INLINE Floats times(const Floats *E, const Floats v) { return E[0] * v[0] + E[1] * v[1] + E[2] * v[2]; }
INLINE void invert(const Floats *D, Floats *restrict E) {
  const float unit = 1 / (fabsf(D[0][0]) + fabsf(D[0][1]) + fabsf(D[0][2])); /* or the determinant might underflow */
  Floats scaled[3], rows[3];
  FOR(c, 3) scaled[c] = unit * D[c];
  FOR(r, 3) rows[r] = cross(scaled[(r + 1) % 3], scaled[(r + 2) % 3]);
  const Floats parts = rows[0] * scaled[0];
  FOR(c, 3) E[c] = unit / (parts[0] + parts[1] + parts[2]) * (Floats){rows[0][c], rows[1][c], rows[2][c]};
}

/* Scale the rows of a BAIJ matrix. Returns the largest sum of a row's |trace| / 3. */
double scale_9(int rows, const int *starts, const int *columns, const int *diagonals, Floats *inverses,
               short *restrict scaled, const double *own, const double *other) {
  const double *first = own;
  float largest = 0;
  FOR(i, rows) {
    Floats B[3], E[3];
    FOR(c, 3) B[c] = column(first + 9 * (ptrdiff_t)diagonals[i], c);
    invert(B, E);
    FOR(c, 3) inverses[3 * i + c] = E[c];
    float sum = 0;
    ROW(e, i) {
      const double *A = columns[e] < rows ? (own += 9) - 9 : (other += 9) - 9;
      const Floats low = AS(Floats, *(const Doubles *)A), middle = AS(Floats, *(const Doubles *)(A + 3));
      const Floats high = AS(Floats, *(const Doubles *)(A + 5));
      B[0] = times(E, low), B[1] = times(E, middle), B[2] = times(E, PICK(high, 1, 2, 3, 3));
      FOR(c, 3) keep(scaled + 9 * e + 3 * c, B[c]); /* the next overwrites the fourth */
      sum += fabsf(B[0][0] + B[1][1] + B[2][2]) / 3;
    }
    largest = fmaxf(largest, sum);
  }
  return largest;
}

/* The w and s of the  s + w x  that is nearest to a block. */
INLINE Floats nearest(const Floats *B) {
  return (Floats){B[1][2] - B[2][1], B[2][0] - B[0][2], B[0][1] - B[1][0], B[0][0] + B[1][1] + B[2][2]} * (Floats){.5, .5, .5, 1. / 3};
}

/* The same for a compact matrix, keeping only `nearest` of each scaled block. */
double scale_4(int rows, const int *starts, const int *columns, const int *diagonals, Floats *inverses,
               short *restrict scaled, const Doubles *values, const double *mass, const double *constant) {
  const double unit = rows ? mass[diagonals[0]] : 1; /* keeps both factors of m C within the range of floats */
  Floats C[3];
  FOR(c, 3) FOR(r, 4) C[c][r] = r < 3 ? unit * constant[3 * c + r] : 0;
  float largest = 0;
  FOR(i, rows) {
    const Floats d = AS(Floats, values[diagonals[i]]);
    Floats B[3] = {PICK(d, 3, 2, 1, 0) * (Floats){1, 1, -1}, PICK(d, 2, 3, 0, 1) * (Floats){-1, 1, 1}, PICK(d, 1, 0, 3, 2) * (Floats){1, -1, 1}}, E[3];
    FOR(c, 3) B[c] += (float)(mass[diagonals[i]] / unit) * C[c];
    invert(B, E);
    FOR(c, 3) inverses[3 * i + c] = E[c], B[c] = times(E, C[c]);
    /* `nearest` is linear, so take what it makes of E times each of the five parts. */
    const Floats zero = {0}, of_s = nearest(E), of_m = nearest(B), of_x = nearest((Floats[]){zero, E[2], -E[1]});
    const Floats of_y = nearest((Floats[]){-E[2], zero, E[0]}), of_z = nearest((Floats[]){E[1], -E[0], zero});
    float sum = 0;
    ROW(e, i) {
      const Floats a = AS(Floats, values[e]);
      const Floats kept = of_x * a[0] + of_y * a[1] + of_z * a[2] + of_s * a[3] + of_m * (float)(mass[e] / unit);
      keep(scaled + 4 * e, kept);
      sum += fabsf(kept[3]);
    }
    largest = fmaxf(largest, sum);
  }
  return largest;
}

/* r = (b - M u) / diagonal, for a scaled M. u has a spare entry. Sets the largest |r|, and the largest without u. */
void mass_residual(int rows, const int *starts, const int *columns, const double *scaled, const double *inverses,
                   const double *u, double *restrict r, double *sizes, const double *b, int has_guess) {
  double left = 0, whole = 0;
  FOR(i, rows) {
    Doubles product = {0};
    if (has_guess) ROW(e, i) product += scaled[e] * *(const Doubles *)(u + 3 * (ptrdiff_t)columns[e]);
    FOR(c, 3) {
      const double load = inverses[i] * b[3 * i + c];
      left = fmax(left, fabs(r[3 * i + c] = load - product[c]));
      whole = fmax(whole, fabs(load));
    }
  }
  sizes[0] = left, sizes[1] = whole;
}

/* The first pass, from zero, for `factor` times b. Without `inverses`, b is scaled already. */
void begin(int rows, V *load, V *x, V *y, const Floats *inverses, const double *b, double factor) {
  FOR(i, rows) {
    V v = {factor * b[3 * i], factor * b[3 * i + 1], factor * b[3 * i + 2]};
    if (inverses) v = AS(V, inverses[3 * i]) * v[0] + AS(V, inverses[3 * i + 1]) * v[1] + AS(V, inverses[3 * i + 2]) * v[2];
    load[i] = x[i] = v, y[i] = (V){0};
  }
}

void add_result(int rows, const V *x, double factor, double *restrict u) {
  FOR(i, rows) FOR(c, 3) u[3 * i + c] += factor * x[i][c];
}

/* y += omega (x - y + load - A x / centre), where `load` is over the centre already.
   `add` sums a block into S. Two sets of sums take turns, so that their additions overlap. */
#define PASS(name, Entry, width, unit, add, product) \
  INLINE void name##_add(V *S, const Entry *a, const V *v) { add; } \
  void name(int rows, const int *starts, const int *columns, const Entry *scaled, const V *load, \
            const V *x, V *restrict y, double omega, double centre) { \
    const REAL weight = omega, factor = 1 / (centre * unit); \
    FOR(i, rows) { \
      V S[3] = {0}, T[3] = {0}; \
      ptrdiff_t e = starts[i]; \
      for (; e + 1 < starts[i + 1]; e += 2) { \
        name##_add(S, scaled + width * e, x + columns[e]); \
        name##_add(T, scaled + width * (e + 1), x + columns[e + 1]); \
      } \
      if (e < starts[i + 1]) name##_add(S, scaled + width * e, x + columns[e]); \
      FOR(c, 3) S[c] += T[c]; \
      y[i] += weight * (x[i] - y[i] + load[i] - factor * (product)); \
    } \
  }
/* (s + w x) v, from the products of (w, s) with each component of v. */
INLINE V turned(const V *S) {
  return (V){S[0][3], S[0][2], S[0][1], S[0][0]} * (V){1, 1, -1, 0} + (V){S[1][2], S[1][3], S[1][0], S[1][1]} * (V){-1, 1, 1, 0}
       + (V){S[2][1], S[2][0], S[2][3], S[2][2]} * (V){1, -1, 1, 0};
}
PASS(pass_9, short, 9, UNIT, FOR(c, 3) S[c] += AS(V, widen(a + 3 * c)) * (*v)[c], (S[0] + S[1] + S[2]) * ((V){1, 1, 1, 0}))
PASS(pass_1, REAL, 1, 1, S[0] += *a * *v, S[0])
#if defined(__AVX2__) && defined(REAL_IS_float)
#include <immintrin.h>
/* The same with two blocks in a register, one in each half. */
void pass_4(int rows, const int *starts, const int *columns, const short *scaled, const V *load,
            const V *x, V *restrict y, double omega, double centre) {
  const float weight = omega, factor = 1 / (centre * UNIT);
  FOR(i, rows) {
    __m256 both[3] = {0};
    ptrdiff_t e = starts[i];
    for (; e + 1 < starts[i + 1]; e += 2) {
      const __m256 a = _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)(scaled + 4 * e))));
      const __m256 v = _mm256_set_m128(x[columns[e + 1]], x[columns[e]]);
      both[0] += a * _mm256_permute_ps(v, 0x00);
      both[1] += a * _mm256_permute_ps(v, 0x55);
      both[2] += a * _mm256_permute_ps(v, 0xaa);
    }
    V S[3];
    FOR(c, 3) S[c] = _mm256_castps256_ps128(both[c]) + _mm256_extractf128_ps(both[c], 1);
    if (e < starts[i + 1]) FOR(c, 3) S[c] += AS(V, widen(scaled + 4 * e)) * x[columns[e]][c];
    y[i] += weight * (x[i] - y[i] + load[i] - factor * turned(S));
  }
}
#else
PASS(pass_4, short, 4, UNIT, FOR(c, 3) S[c] += AS(V, widen(a)) * (*v)[c], turned(S))
#endif
