/* Sums of a vector times the mean of G over a face or at a point. G is 1/4 pi r, or with a thickness that of film.py. */
#include <math.h>

#define DEEPEST 30
#define SMOOTH 0.3 /* a segment that is shorter than this share of its distance gets Gauss's rule of three points */
#define FOR(i) for (int i = 0; i < 3; i++)

typedef double Point[3];

static inline double dot(const Point a, const Point b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

static inline double normalise(Point a) {
  const double length = sqrt(dot(a, a));
  FOR(i) a[i] /= length;
  return length;
}

static inline void cross(Point c, const Point a, const Point b) {
  FOR(i) c[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

static inline double film_kernel(double r, double t) {
  return (asinh(t / r) - t / (r + sqrt(r * r + t * t))) / (2 * M_PI);
}

/* In closed form, as a sum over its edges. The corners are relative to the point. */
static double on_a_triangle(const Point *c) {
  Point edges[3], normal;
  FOR(a) FOR(i) edges[a][i] = c[(a + 1) % 3][i] - c[a][i];
  cross(normal, edges[0], edges[1]);
  const double area = normalise(normal) / 2, height = fabs(dot(c[0], normal));
  double sum = 0;
  FOR(a) {
    Point outward;
    const double length = normalise(edges[a]);
    cross(outward, edges[a], normal);
    const double across = dot(c[a], outward), square = across * across + height * height;
    if (fabs(across) < 1e-13 * length) continue;
    for (int end = 0; end < 2; end++) {
      const double along = dot(c[a], edges[a]) + end * length;
      const double angle = atan(across * along / (square + height * sqrt(square + along * along)));
      sum += (2 * end - 1) * (across * asinh(along / sqrt(square)) - height * angle);
    }
  }
  return sum / (4 * M_PI * area);
}

static double on_a_segment(const Point a, const Point b, double thickness, int depth) {
  Point middle, way;
  FOR(i) middle[i] = (a[i] + b[i]) / 2, way[i] = b[i] - a[i];
  if (dot(way, way) > SMOOTH * SMOOTH * dot(middle, middle)) {
    if (depth == DEEPEST) return 0;
    return (on_a_segment(a, middle, thickness, depth + 1) + on_a_segment(middle, b, thickness, depth + 1)) / 2;
  }
  double sum = 0;
  FOR(q) {
    Point y;
    FOR(i) y[i] = middle[i] + (q - 1) * sqrt(0.15) * way[i];
    sum += (q == 1 ? 8 : 5) * film_kernel(sqrt(dot(y, y)), thickness);
  }
  return sum / 18;
}

/* A film's faces are segments, which repeat their last corner. */
void add_faces(int points, const Point *x, int faces, const Point (*corners)[3], const Point *vectors, double thickness,
               Point *out) {
  for (int p = 0; p < points; p++)
    for (int f = 0; f < faces; f++) {
      Point c[3];
      FOR(a) FOR(i) c[a][i] = corners[f][a][i] - x[p][i];
      const double mean = thickness > 0 ? on_a_segment(c[0], c[1], thickness, 0) : on_a_triangle(c);
      FOR(i) out[p][i] += mean * vectors[f][i];
    }
}

/* `y` and `vectors` have a row for each axis. */
void add_points(int points, const Point *x, int count, const double *y, const double *vectors, double thickness,
                Point *out) {
  double kernel[count];
  for (int p = 0; p < points; p++) {
    for (int n = 0; n < count; n++) {
      const Point way = {y[n] - x[p][0], y[count + n] - x[p][1], y[2 * count + n] - x[p][2]};
      kernel[n] = dot(way, way);
    }
    if (thickness > 0)
      for (int n = 0; n < count; n++) kernel[n] = film_kernel(sqrt(kernel[n]), thickness);
    else
      for (int n = 0; n < count; n++) kernel[n] = 1 / (4 * M_PI * sqrt(kernel[n]));
    FOR(i) {
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (int n = 0; n < count; n++) sum += kernel[n] * vectors[i * count + n];
      out[p][i] += sum;
    }
  }
}
