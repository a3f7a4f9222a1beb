/* The feed-forward block, linear - ReLU - dropout - linear, which is nearly all of the arithmetic.
 *
 * A lane is a window, and a PAIR of vectors shares each load of a weight. At one time step the
 * windows of a batch are much alike, so ReLU silences many hidden units in all of them at once.
 * Only the first matrix product is dense. It lists the live units, and the other five (one
 * forward, four backward) run over that list. What they skip is exactly zero. */
#pragma once
#include "dropout.h"

#define PAIR 2
#define CHUNK 256                 /* hidden units whose weights stay in the cache together */
#define UNIT_TILE (2 * TILE)      /* lists of units are padded to this */
#define COLUMN_TILE (5 * TILE / 2)
#define COLUMN_PADDING 20         /* whole tiles on any CPU; fits the published widths, 20 and 39 */
#define AHEAD 32                  /* units to prefetch: the saved values outgrow the cache */

/* The live units of a pair of groups, by chunk and then by step. */
typedef struct {
    int32_t *counts;
    int32_t *units; /* counted from the start of the chunk */
    vec *values;    /* [unit][PAIR] */
} Live;

typedef struct {
    int64_t steps, width, hidden;
    int64_t columns, units; /* width and hidden, padded */
    Dropout dropout;
    float *first, *second, *bias; /* both matrices are [units][columns] */
    uint32_t *unit_keys;
    uvec *row_keys;               /* [steps][PAIR] */
    vec *d_values;                /* [CHUNK][PAIR] */
    quad *x_quads, *dy_quads;     /* [steps][PAIR * QUADS][columns] */
    quad *d_first, *d_second;     /* [CHUNK][columns], each gradient in four parts */
    float *sums;                  /* [CHUNK][columns] */
    vec *d_bias;                  /* [CHUNK] */
} FeedForward;

static FeedForward plan_feedforward(int64_t steps, int64_t width, int64_t hidden, Dropout dropout,
                                    Arena *saved, Arena *scratch) {
    FeedForward f = {.steps = steps, .width = width, .hidden = hidden, .dropout = dropout};
    f.columns = round_up(width, COLUMN_PADDING);
    f.units = round_up(hidden, UNIT_TILE);
    f.first = take(saved, f.units * f.columns);
    f.second = take(saved, f.units * f.columns);
    f.bias = take(scratch, f.units);
    f.unit_keys = take(scratch, f.units);
    f.row_keys = take(scratch, steps * PAIR * LANES);
    f.d_values = take_vectors(scratch, CHUNK * PAIR);
    f.x_quads = take(scratch, steps * PAIR * LANES * f.columns);
    f.dy_quads = take(scratch, steps * PAIR * LANES * f.columns);
    f.d_first = take(scratch, CHUNK * f.columns * 4);
    f.d_second = take(scratch, CHUNK * f.columns * 4);
    f.sums = take(scratch, CHUNK * f.columns);
    f.d_bias = take_vectors(scratch, CHUNK);
    return f;
}

static Live take_live(const FeedForward *f, Arena *arena) {
    Live live;
    live.counts = take(arena, round_up(f->units, CHUNK) / CHUNK * f->steps);
    live.units = take(arena, f->units * f->steps);
    live.values = take_vectors(arena, (f->units * f->steps + AHEAD) * PAIR);
    return live;
}

/* From torch's layouts, first[hidden][width] and second[width][hidden]. Dropout's scale goes into
 * the second matrix, where it costs nothing. */
static void pack_weights(FeedForward f, const float *first, const float *bias,
                         const float *second) {
    memset(f.first, 0, f.units * f.columns * sizeof(float));
    memset(f.second, 0, f.units * f.columns * sizeof(float));
    FOR(u, f.units) f.bias[u] = u < f.hidden ? bias[u] : 0;
    FOR(u, f.units) f.unit_keys[u] = key(f.dropout.column_seed, u);
    FOR(u, f.hidden) memcpy(f.first + u * f.columns, first + u * f.width, f.width * sizeof(float));
    for (int64_t start = 0; start < f.hidden; start += CHUNK)
        FOR(c, f.width) for (int64_t u = start; u < smaller(start + CHUNK, f.hidden); u++)
            f.second[u * f.columns + c] = second[c * f.hidden + u] * f.dropout.scale;
}

/* Below, x, y and their gradients are [PAIR][steps][width], or point to one step of that. */

/* tile[u] += sum over c of rows[u][c] * x[c] */
INLINE void expand(const FeedForward *f, vec tile[UNIT_TILE][PAIR], const float *rows[UNIT_TILE],
                   const vec *x) {
    const int64_t width = f->width, half = f->steps * width;
    FOR(c, width) {
        vec pair[PAIR] = {load(x + c), load(x + half + c)};
        UNROLLED(u, UNIT_TILE) UNROLLED(v, PAIR) tile[u][v] += rows[u][c] * pair[v];
    }
}

/* Lists the live units of one chunk at one step, with their values after ReLU and dropout, and
 * returns their padded number. Like torch's ReLU, it lets NaN through. */
APART int64_t activate(const FeedForward *f, int64_t start, int64_t step, const vec *x, Live live) {
    const uvec row_keys[PAIR] = {f->row_keys[step * PAIR], f->row_keys[step * PAIR + 1]};
    const uint32_t threshold = f->dropout.threshold, *unit_keys = f->unit_keys + start;
    const int64_t columns = f->columns, units = smaller(CHUNK, f->units - start);
    const float *weights = f->first + start * columns, *bias = f->bias + start;
    int64_t count = 0;
    for (int64_t unit = 0; unit < units; unit += UNIT_TILE) {
        vec tile[UNIT_TILE][PAIR];
        const float *rows[UNIT_TILE];
        UNROLLED(u, UNIT_TILE) {
            rows[u] = weights + (unit + u) * columns;
            tile[u][0] = tile[u][1] = splat(bias[unit + u]);
        }
        expand(f, tile, rows, x);
        UNROLLED(u, UNIT_TILE) {
            uint32_t unit_key = unit_keys[unit + u];
            vec value[PAIR];
            UNROLLED(v, PAIR) {
                ivec mask = kept(row_keys[v] ^ unit_key, threshold) & ~(tile[u][v] <= 0.0f);
                __builtin_prefetch(live.values + (count + AHEAD) * PAIR + v, 1);
                live.values[count * PAIR + v] = value[v] = where(mask, tile[u][v]);
            }
            /* Written either way and then overwritten: a branch here would be unpredictable. */
            live.units[count] = unit + u;
            count += any_bit((ivec)value[0] | (ivec)value[1]);
        }
    }
    for (; count % UNIT_TILE; count++) {
        live.units[count] = 0;
        UNROLLED(v, PAIR) live.values[count * PAIR + v] = splat(0);
    }
    return count;
}

/* f->d_values = the gradient before ReLU. It is also added to that of the bias. */
APART void activate_backward(const FeedForward *f, const float *weights, const vec *dy, Live live,
                             int64_t count) {
    const int64_t columns = f->columns;
    vec *d_values = f->d_values, *d_bias = f->d_bias;
    for (int64_t i = 0; i < count; i += UNIT_TILE) {
        vec tile[UNIT_TILE][PAIR];
        const float *rows[UNIT_TILE];
        UNROLLED(u, UNIT_TILE) {
            rows[u] = weights + live.units[i + u] * columns;
            UNROLLED(v, PAIR) {
                tile[u][v] = splat(0);
                __builtin_prefetch(live.values + (i + u + AHEAD) * PAIR + v);
            }
        }
        expand(f, tile, rows, dy);
        UNROLLED(u, UNIT_TILE) {
            UNROLLED(v, PAIR) {
                int64_t at = (i + u) * PAIR + v;
                d_values[at] = tile[u][v] = where(live.values[at] != 0.0f, tile[u][v]);
            }
            d_bias[live.units[i + u]] += tile[u][0] + tile[u][1];
        }
    }
}

/* y[c] += sum over the listed units of weights[unit][c] * values[unit] */
APART void contract(const FeedForward *f, vec *y, const float *weights, const vec *values,
                    const int32_t *units, int64_t count) {
    const int64_t width = f->width, half = f->steps * width, columns = f->columns;
    for (int64_t column = 0; column < width; column += COLUMN_TILE) {
        vec tile[COLUMN_TILE][PAIR];
        UNROLLED(c, COLUMN_TILE) UNROLLED(v, PAIR) tile[c][v] = splat(0);
        FOR(i, count) {
            const float *row = weights + units[i] * columns + column;
            vec pair[PAIR] = {load(values + i * PAIR), load(values + i * PAIR + 1)};
            UNROLLED(c, COLUMN_TILE) UNROLLED(v, PAIR) tile[c][v] += row[c] * pair[v];
        }
        UNROLLED(c, COLUMN_TILE) if (column + c < width)
            UNROLLED(v, PAIR) y[v * half + column + c] += tile[c][v];
    }
}

/* A weight's gradient is a sum across the lanes. To put that sum off until the chunk is done, x is
 * laid out anew, so that a vector holds four windows of each of several columns. */
static void to_quads(const FeedForward *f, quad *out, const vec *x) {
    FOR(s, f->steps) FOR(v, PAIR) FOR(q, QUADS) FOR(c, f->columns) {
        int64_t at = ((v * f->steps + s) * f->width + c) * QUADS + q;
        *out++ = c < f->width ? ((const quad *)x)[at] : (quad){0};
    }
}

/* gradient[unit][c] += values[unit] * x[c], summed over the pair's quads */
APART void accumulate(const FeedForward *f, quad *gradient, const quad *x, const vec *values,
                      const int32_t *units, int64_t count) {
    const int64_t width = f->width, columns = f->columns;
    for (int64_t i = 0; i < count; i += TILE)
        for (int64_t column = 0; column < width; column += 5 * QUADS) {
            vec tile[TILE][5];
            UNROLLED(u, TILE) UNROLLED(c, 5) tile[u][c] = splat(0);
            _Pragma("GCC unroll 1") FOR(q, PAIR * QUADS) {
                vec h[TILE];
                UNROLLED(u, TILE) h[u] = repeat((const quad *)(values + (i + u) * PAIR) + q);
                UNROLLED(c, 5) {
                    vec part = load((const vec *)(x + q * columns + column) + c);
                    UNROLLED(u, TILE) tile[u][c] += h[u] * part;
                }
            }
            UNROLLED(u, TILE) {
                vec *row = (vec *)(gradient + units[i + u] * columns + column);
                UNROLLED(c, 5) row[c] += tile[u][c];
            }
        }
}

INLINE void advance(Live *live, int64_t count) {
    live->counts++;
    live->units += count;
    live->values += count * PAIR;
}

/* y = the block's output less its second bias, for the windows from `first_window` on. */
static void feedforward(const FeedForward *f, vec *y, const vec *x, Live live,
                        int64_t first_window) {
    FOR(s, f->steps) FOR(v, PAIR) FOR(lane, LANES) {
        int64_t row = (first_window + v * LANES + lane) * f->steps + s;
        f->row_keys[s * PAIR + v][lane] = key(f->dropout.row_seed, row);
    }
    memset(y, 0, PAIR * f->steps * f->width * sizeof(vec));
    for (int64_t start = 0; start < f->units; start += CHUNK)
        FOR(s, f->steps) {
            const float *second = f->second + start * f->columns;
            int64_t count = *live.counts = activate(f, start, s, x + s * f->width, live);
            contract(f, y + s * f->width, second, live.values, live.units, count);
            advance(&live, count);
        }
}

/* Writes dx and adds to the three gradients, which have torch's layouts. */
static void feedforward_backward(const FeedForward *f, vec *dx, float *d_first, float *d_bias,
                                 float *d_second, const vec *dy, const vec *x, Live live) {
    const int64_t width = f->width, columns = f->columns, hidden = f->hidden;
    const float scale = f->dropout.scale;
    to_quads(f, f->x_quads, x);
    to_quads(f, f->dy_quads, dy);
    memset(dx, 0, PAIR * f->steps * width * sizeof(vec));
    for (int64_t start = 0; start < f->units; start += CHUNK) {
        const float *first = f->first + start * columns, *second = f->second + start * columns;
        const int64_t units = smaller(CHUNK, hidden - start);
        memset(f->d_first, 0, units * columns * sizeof(quad));
        memset(f->d_second, 0, units * columns * sizeof(quad));
        memset(f->d_bias, 0, units * sizeof(vec));
        FOR(s, f->steps) {
            const int64_t count = *live.counts, at = s * PAIR * QUADS * columns;
            activate_backward(f, second, dy + s * width, live, count);
            accumulate(f, f->d_second, f->dy_quads + at, live.values, live.units, count);
            accumulate(f, f->d_first, f->x_quads + at, f->d_values, live.units, count);
            contract(f, dx + s * width, first, f->d_values, live.units, count);
            advance(&live, count);
        }
        FOR(u, units) d_bias[start + u] += sum_lanes(f->d_bias[u]);
        sum_quads(f->sums, f->d_first, units * columns);
        FOR(u, units) FOR(c, width) d_first[(start + u) * width + c] += f->sums[u * columns + c];
        sum_quads(f->sums, f->d_second, units * columns);
        FOR(c, width) FOR(u, units)
            d_second[c * hidden + start + u] += f->sums[u * columns + c] * scale;
    }
}
