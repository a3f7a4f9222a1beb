/* The small layers around the feed-forward block. Each lane of a vector holds another window, so
 * the code reads as if for one window, and no lane ever sees its neighbours. */
#pragma once
#include <math.h>

#include "vectors.h"

/* Strided matrices: of one value per window, and of one value for all windows. */
typedef struct { vec *at; int64_t row, column; } Matrix;
typedef struct { const float *at; int64_t row, column; } Weights;

INLINE Matrix by_rows(vec *at, int64_t stride) { return (Matrix){at, stride, 1}; }
INLINE Matrix transposed(vec *at, int64_t stride) { return (Matrix){at, 1, stride}; }

/* out[m][n] = a[m][k] @ b[k][n]. Tiles that overhang the edge repeat its last row or column. */
#define DEFINE_PRODUCT(name, Right)                                                              \
    static void name(Matrix out, Matrix a, Right b, int64_t m, int64_t k, int64_t n) {           \
        for (int64_t i = 0; i < m; i += TILE)                                                    \
            for (int64_t j = 0; j < n; j += 4) {                                                 \
                vec tile[TILE][4];                                                               \
                UNROLLED(r, TILE) UNROLLED(c, 4) tile[r][c] = splat(0);                          \
                FOR(s, k) UNROLLED(r, TILE) UNROLLED(c, 4)                                       \
                    tile[r][c] += a.at[smaller(i + r, m - 1) * a.row + s * a.column] *           \
                                  b.at[s * b.row + smaller(j + c, n - 1) * b.column];            \
                UNROLLED(r, TILE) UNROLLED(c, 4)                                                 \
                    out.at[smaller(i + r, m - 1) * out.row + smaller(j + c, n - 1) * out.column] \
                        = tile[r][c];                                                            \
            }                                                                                    \
    }
DEFINE_PRODUCT(product, Matrix)
DEFINE_PRODUCT(weighted, Weights)

/* From [windows][count] to [count], with zeros in the spare lanes. */
static void to_lanes(vec *out, const float *in, int64_t windows, int64_t count) {
    float *values = (float *)out;
    if (windows < LANES) memset(out, 0, count * sizeof(vec));
    for (int64_t start = 0; start < count; start += 256) /* pieces that stay in the cache */
        FOR(w, windows) for (int64_t i = start; i < smaller(start + 256, count); i++)
            values[i * LANES + w] = in[w * count + i];
}

static void from_lanes(float *out, const vec *in, int64_t windows, int64_t count) {
    const float *values = (const float *)in;
    FOR(w, windows) FOR(i, count) out[w * count + i] = values[i * LANES + w];
}

static void add(vec *to, const vec *x, int64_t count) { FOR(i, count) to[i] += x[i]; }

static void add_bias(vec *to, const float *bias, int64_t steps, int64_t width) {
    FOR(s, steps) FOR(c, width) to[s * width + c] += bias[c];
}

static void bias_backward(float *d_bias, const vec *dy, int64_t steps, int64_t width) {
    FOR(c, width) {
        vec sum = {0};
        FOR(s, steps) sum += dy[s * width + c];
        d_bias[c] += sum_lanes(sum);
    }
}

/* A layer's parameters, or their gradients, laid out as in torch. */
typedef struct { float *weight, *bias; } Affine;

static void linear(vec *y, vec *x, Affine layer, int64_t steps, int64_t in, int64_t out) {
    weighted(by_rows(y, out), by_rows(x, in), (Weights){layer.weight, 1, in}, steps, in, out);
    add_bias(y, layer.bias, steps, out);
}

/* `work` holds out * in vectors. */
static void linear_backward(vec *dx, Affine gradient, vec *dy, vec *x, Affine layer, int64_t steps,
                            int64_t in, int64_t out, vec *work) {
    product(by_rows(work, in), transposed(dy, out), by_rows(x, in), out, steps, in);
    FOR(i, out * in) gradient.weight[i] += sum_lanes(work[i]);
    bias_backward(gradient.bias, dy, steps, out);
    weighted(by_rows(dx, in), by_rows(dy, out), (Weights){layer.weight, in, 1}, steps, out, in);
}

/* What layer norm keeps for its backward pass: [steps][width] and [steps]. */
typedef struct { vec *standardised, *inverse_deviation; } Norm;

static void layer_norm(vec *x, Norm norm, Affine layer, int64_t steps, int64_t width, float eps) {
    FOR(s, steps) {
        vec *row = x + s * width, mean = {0}, squares = {0}, inverse = {0};
        FOR(c, width) mean += row[c];
        mean /= (float)width;
        FOR(c, width) squares += (row[c] - mean) * (row[c] - mean);
        FOR(lane, LANES) inverse[lane] = 1 / sqrtf(squares[lane] / width + eps);
        norm.inverse_deviation[s] = inverse;
        FOR(c, width) {
            vec z = norm.standardised[s * width + c] = (row[c] - mean) * inverse;
            row[c] = z * layer.weight[c] + layer.bias[c];
        }
    }
}

/* Turns d from the gradient of the output into that of the input. */
static void layer_norm_backward(vec *d, Affine gradient, Norm norm, Affine layer, int64_t steps,
                                int64_t width) {
    bias_backward(gradient.bias, d, steps, width);
    FOR(c, width) {
        vec sum = {0};
        FOR(s, steps) sum += d[s * width + c] * norm.standardised[s * width + c];
        gradient.weight[c] += sum_lanes(sum);
    }
    FOR(s, steps) {
        vec *row = d + s * width, *z = norm.standardised + s * width, mean = {0}, slope = {0};
        FOR(c, width) {
            row[c] *= layer.weight[c];
            mean += row[c];
            slope += row[c] * z[c];
        }
        mean /= (float)width;
        slope /= (float)width;
        FOR(c, width) row[c] = (row[c] - mean - z[c] * slope) * norm.inverse_deviation[s];
    }
}

/* x = softmax(scale * x) along each row. */
static void softmax(vec *x, int64_t rows, int64_t width, float scale) {
    FOR(r, rows) {
        vec *row = x + r * width, top = row[0], sum = {0};
        FOR(c, width) top = choose(row[c] > top, row[c], top);
        FOR(c, width) sum += row[c] = exp_negative((row[c] - top) * scale);
        vec inverse = 1.0f / sum;
        FOR(c, width) row[c] *= inverse;
    }
}

static void softmax_backward(vec *d, const vec *y, int64_t rows, int64_t width, float scale) {
    FOR(r, rows) {
        vec *row = d + r * width, mean = {0};
        FOR(c, width) mean += row[c] * y[r * width + c];
        FOR(c, width) row[c] = (row[c] - mean) * y[r * width + c] * scale;
    }
}
