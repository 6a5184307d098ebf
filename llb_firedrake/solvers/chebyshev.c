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

/* The blocks of four rows, by columns, with a row in each lane. One row alone is a long chain of dependent steps. */
typedef Doubles Blocks[3][3];
#define ENTRIES(c, r) FOR(c, 3) FOR(r, 3)
#define ACROSS(code) ({ double lanes[4]; FOR(l, 4) lanes[l] = (code); (Doubles){lanes[0], lanes[1], lanes[2], lanes[3]}; })
#define IN_LANE(l) (first + l < rows ? first + l : rows - 1) /* spare lanes repeat the last row */
#define LANES(l) FOR(l, rows - first < 4 ? rows - first : 4)

/* Set E to the inverses of D, and keep them. */
INLINE void invert(Blocks D, Blocks E, Floats *restrict inverses, ptrdiff_t first, int rows) {
  ENTRIES(c, r) E[c][r] = D[(r + 1) % 3][(c + 1) % 3] * D[(r + 2) % 3][(c + 2) % 3]
                        - D[(r + 1) % 3][(c + 2) % 3] * D[(r + 2) % 3][(c + 1) % 3];
  const Doubles over_determinant = 1 / (E[0][0] * D[0][0] + E[1][0] * D[0][1] + E[2][0] * D[0][2]);
  ENTRIES(c, r) E[c][r] *= over_determinant;
  FOR(l, 4) FOR(c, 3) inverses[3 * IN_LANE(l) + c] = AS(Floats, ((Doubles){E[c][0][l], E[c][1][l], E[c][2][l]}));
}

INLINE Floats magnitude(Floats v) { return (Floats)((Ints)v & 0x7fffffff); }

/* Scale the rows of a BAIJ matrix into their `places`. `scalars` gets a third of each block's trace.
   `sizes` gets the largest sum of magnitudes in a row: of these scalars, and of the rest. */
void scale_9(int rows, const int *starts, const int *columns, const int *diagonals, const int *places, Floats *inverses,
             short *restrict scaled, REAL *restrict scalars, double *sizes, const double *own, const double *other) {
  const double *all_own = own;
  float largest = 0, largest_rest = 0;
  for (ptrdiff_t first = 0; first < rows; first += 4) {
    Blocks D, unused;
    ENTRIES(c, r) D[c][r] = ACROSS(all_own[9 * (ptrdiff_t)diagonals[IN_LANE(l)] + 3 * c + r]);
    invert(D, unused, inverses, first, rows);
    LANES(l) {
      const ptrdiff_t i = first + l;
      const Floats *E = inverses + 3 * i;
      ptrdiff_t place = places[i];
      float sum = 0;
      Floats rest = {0};
      ROW(e, i) {
        const double *A = columns[e] < rows ? (own += 9) - 9 : (other += 9) - 9;
        const Floats low = AS(Floats, *(const Doubles *)A), middle = AS(Floats, *(const Doubles *)(A + 3));
        const Floats high = AS(Floats, *(const Doubles *)(A + 5));
        const Floats x = E[0] * low[0] + E[1] * low[1] + E[2] * low[2];
        const Floats y = E[0] * middle[0] + E[1] * middle[1] + E[2] * middle[2];
        const Floats z = E[0] * high[1] + E[1] * high[2] + E[2] * high[3];
        short *block = scaled + 9 * place;
        keep(block, x), keep(block + 3, y), keep(block + 5, (Floats){y[2], z[0], z[1], z[2]});
        const float s = (x[0] + y[1] + z[2]) / 3;
        scalars[place] = s;
        place += 2;
        sum += fabsf(s);
        rest += magnitude(x - s * (Floats){1}) + magnitude(y - s * (Floats){0, 1}) + magnitude(z - s * (Floats){0, 0, 1});
      }
      largest = fmaxf(largest, sum);
      FOR(r, 3) largest_rest = fmaxf(largest_rest, rest[r]);
    }
  }
  sizes[0] = largest, sizes[1] = largest_rest;
}

/* For each lane, the w and s of the  s + w x  that is nearest to E times P. */
INLINE void nearest(Blocks E, const double P[3][3], Doubles *restrict out) {
  Blocks B;
  ENTRIES(c, r) B[c][r] = E[0][r] * P[c][0] + E[1][r] * P[c][1] + E[2][r] * P[c][2];
  const Doubles x = (B[1][2] - B[2][1]) / 2, y = (B[2][0] - B[0][2]) / 2, z = (B[0][1] - B[1][0]) / 2;
  const Doubles s = (B[0][0] + B[1][1] + B[2][2]) / 3;
  FOR(l, 4) out[l] = (Doubles){x[l], y[l], z[l], s[l]};
}

/* What the three of w, and s, multiply in  s + w x. */
static const double PARTS[4][3][3] = {
  {{0, 0, 0}, {0, 0, 1}, {0, -1, 0}}, {{0, 0, -1}, {0, 0, 0}, {1, 0, 0}},
  {{0, 1, 0}, {-1, 0, 0}, {0, 0, 0}}, {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}},
};

/* As scale_9 for a compact matrix, keeping only `nearest` of each scaled block. */
void scale_4(int rows, const int *starts, const int *columns, const int *diagonals, const int *places, Floats *inverses,
             short *restrict scaled, REAL *restrict scalars, double *sizes, const Doubles *values, const double *mass,
             const double C[3][3]) {
  Floats largest = {0};
  for (ptrdiff_t first = 0; first < rows; first += 4) {
    Blocks D, E;
    const Doubles m = ACROSS(mass[diagonals[IN_LANE(l)]]);
    ENTRIES(c, r) D[c][r] = m * C[c][r];
    FOR(n, 4) {
      const Doubles factor = ACROSS(values[diagonals[IN_LANE(l)]][n]);
      ENTRIES(c, r) D[c][r] += factor * PARTS[n][c][r];
    }
    invert(D, E, inverses, first, rows);
    /* `nearest` is linear, so take what it makes of each of the five parts. */
    Doubles of_part[4][4], of_mass[4];
    _Pragma("GCC unroll 4") FOR(n, 4) nearest(E, PARTS[n], of_part[n]);
    nearest(E, C, of_mass);
    LANES(l) {
      ptrdiff_t place = places[first + l];
      Floats sums = {0};
      ROW(e, first + l) {
        Doubles kept = of_mass[l] * mass[e];
        FOR(n, 4) kept += of_part[n][l] * ((const double *)values)[4 * e + n];
        const Floats rounded = AS(Floats, kept);
        keep(scaled + 4 * place, rounded);
        scalars[place] = rounded[3];
        place += 2;
        sums += magnitude(rounded);
      }
      const Ints is_larger = sums > largest;
      largest = (Floats)(is_larger & (Ints)sums | ~is_larger & (Ints)largest);
    }
  }
  sizes[0] = largest[3], sizes[1] = sqrt(largest[0] * largest[0] + largest[1] * largest[1] + largest[2] * largest[2]);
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
   The rows come in pairs, whose entries take turns; see RowPairs. `add` sums a block into S. */
#define PASS(name, Entry, width, unit, add, product) \
  void name(int pairs, const int *rows, const int *starts, const int *columns, const Entry *scaled, const V *load, \
            const V *x, V *restrict y, double omega, double centre) { \
    const REAL weight = omega, factor = 1 / (centre * unit); \
    FOR(p, pairs) { \
      V sums[2][3] = {0}, next[2]; \
      PAIR(e, p) FOR(half, 2) { \
        const Entry *a = scaled + width * (e + half); \
        const V *v = x + columns[e + half]; \
        V *S = sums[half]; \
        add; \
      } \
      FOR(half, 2) { \
        const ptrdiff_t i = rows[2 * p + half]; \
        const V *S = sums[half]; \
        next[half] = y[i] + weight * (x[i] - y[i] + load[i] - factor * (product)); \
      } \
      y[rows[2 * p + 1]] = next[1], y[rows[2 * p]] = next[0]; \
    } \
  }
#define PAIR(e, p) for (ptrdiff_t e = starts[p]; e < starts[p + 1]; e += 2)

/* (s + w x) v, from the products of (w, s) with each component of v. */
INLINE V turned(const V *S) {
  return (V){S[0][3], S[0][2], S[0][1], S[0][0]} * (V){1, 1, -1, 0} + (V){S[1][2], S[1][3], S[1][0], S[1][1]} * (V){-1, 1, 1, 0}
       + (V){S[2][1], S[2][0], S[2][3], S[2][2]} * (V){1, -1, 1, 0};
}
PASS(pass_9, short, 9, UNIT, FOR(c, 3) S[c] += AS(V, widen(a + 3 * c)) * (*v)[c], (S[0] + S[1] + S[2]) * ((V){1, 1, 1, 0}))
PASS(pass_1, REAL, 1, 1, S[0] += *a * *v, S[0])
#if defined(__AVX2__) && defined(REAL_IS_float)
#include <immintrin.h>
#define BOTH(v, i, j) _mm256_set_m128((v)[j], (v)[i])
/* The same with a pair in one register. */
void pass_4(int pairs, const int *rows, const int *starts, const int *columns, const short *scaled, const V *load,
            const V *x, V *restrict y, double omega, double centre) {
  const float weight = omega, factor = 1 / (centre * UNIT);
  FOR(p, pairs) {
    __m256 S[3] = {0};
    PAIR(e, p) {
      const __m256 a = _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)(scaled + 4 * e))));
      const __m256 v = BOTH(x, columns[e], columns[e + 1]);
      S[0] += a * _mm256_permute_ps(v, 0x00);
      S[1] += a * _mm256_permute_ps(v, 0x55);
      S[2] += a * _mm256_permute_ps(v, 0xaa);
    }
    const __m256 product = _mm256_permute_ps(S[0], 0x1b) * (__m256){1, 1, -1, 0, 1, 1, -1, 0}
                         + _mm256_permute_ps(S[1], 0x4e) * (__m256){-1, 1, 1, 0, -1, 1, 1, 0}
                         + _mm256_permute_ps(S[2], 0xb1) * (__m256){1, -1, 1, 0, 1, -1, 1, 0};
    const ptrdiff_t i = rows[2 * p], j = rows[2 * p + 1];
    const __m256 last = BOTH(y, i, j), next = last + weight * (BOTH(x, i, j) - last + BOTH(load, i, j) - factor * product);
    y[j] = _mm256_extractf128_ps(next, 1), y[i] = _mm256_castps256_ps128(next);
  }
}
#else
PASS(pass_4, short, 4, UNIT, FOR(c, 3) S[c] += AS(V, widen(a)) * (*v)[c], turned(S))
#endif
