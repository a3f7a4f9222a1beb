/* The feed-forward block, linear - ReLU - dropout - linear, which is nearly all of the arithmetic.
 *
 * Vectors run along the hidden units, in panels of TILE vectors. The hidden activations exist only
 * for one cache-sized block at a time; the backward pass computes them again. Rows, columns and
 * hidden units are padded with zeros to whole tiles, so that no loop has a remainder. */
#pragma once
#include "dropout.h"

#define PANEL (TILE * LANES) /* hidden units */
#define ROW_TILE 4
#define COLUMN_TILE 5 /* fits the published widths, 20 and 39 */
#define BLOCK_ROWS 52
#define BLOCK_PANELS (1024 / PANEL)

/* The weights, or their gradients: matrices are [panel][column][TILE], the bias [panel][TILE]. */
typedef struct { vec *first, *bias, *second; } Packed;

typedef struct {
    int64_t width, hidden;
    int64_t columns, panels; /* padded */
    Dropout dropout;
    Packed weights, gradients;
    uvec *unit_keys;
    vec *block;  /* [BLOCK_PANELS][BLOCK_ROWS][TILE] */
    vec *active; /* [BLOCK_ROWS][TILE] */
} FeedForward;

static Packed take_packed(Arena *arena, const FeedForward *f) {
    Packed packed;
    packed.first = take(arena, f->panels * PANEL * f->columns);
    packed.bias = take(arena, f->panels * PANEL);
    packed.second = take(arena, f->panels * PANEL * f->columns);
    return packed;
}

static FeedForward plan_feedforward(int64_t width, int64_t hidden, Dropout dropout, Arena *saved,
                                    Arena *scratch) {
    FeedForward f = {.width = width, .hidden = hidden, .dropout = dropout};
    f.columns = round_up(width, COLUMN_TILE);
    f.panels = round_up(hidden, PANEL) / PANEL;
    f.weights = take_packed(saved, &f);
    f.unit_keys = take(saved, f.panels * PANEL);
    f.gradients = take_packed(scratch, &f);
    f.block = take_vectors(scratch, BLOCK_PANELS * BLOCK_ROWS * TILE);
    f.active = take_vectors(scratch, BLOCK_ROWS * TILE);
    return f;
}

static void clear_packed(const FeedForward *f, Packed packed) {
    memset(packed.first, 0, f->panels * f->columns * TILE * sizeof(vec));
    memset(packed.bias, 0, f->panels * TILE * sizeof(vec));
    memset(packed.second, 0, f->panels * f->columns * TILE * sizeof(vec));
}

/* From torch's layouts, first[hidden][width] and second[width][hidden]. Dropout's scale goes into
 * the second matrix, where it costs nothing. */
static void pack_weights(const FeedForward *f, const float *restrict first, const float *bias,
                         const float *restrict second) {
    float *to_first = (float *)f->weights.first, *to_second = (float *)f->weights.second;
    const float scale = f->dropout.scale;
    clear_packed(f, f->weights);
    memcpy(f->weights.bias, bias, f->hidden * sizeof(float));
    FOR(p, f->panels) FOR(c, f->width) {
        int64_t unit = p * PANEL, units = smaller(PANEL, f->hidden - unit);
        int64_t at = (p * f->columns + c) * PANEL;
        FOR(u, units) to_first[at + u] = first[(unit + u) * f->width + c];
        FOR(u, units) to_second[at + u] = second[c * f->hidden + unit + u] * scale;
    }
    FOR(v, f->panels * TILE) f->unit_keys[v] = consecutive_keys(f->dropout.column_seed, v * LANES);
}

static void unpack_gradients(const FeedForward *f, float *restrict first, float *bias,
                             float *restrict second) {
    const float *of_first = (float *)f->gradients.first, *of_second = (float *)f->gradients.second;
    const float scale = f->dropout.scale;
    memcpy(bias, f->gradients.bias, f->hidden * sizeof(float));
    FOR(p, f->panels) FOR(c, f->width) {
        int64_t unit = p * PANEL, units = smaller(PANEL, f->hidden - unit);
        int64_t at = (p * f->columns + c) * PANEL;
        FOR(u, units) first[(unit + u) * f->width + c] = of_first[at + u];
        FOR(u, units) second[c * f->hidden + unit + u] = of_second[at + u] * scale;
    }
}

/* tile += x[ROW_TILE][columns] @ panel[columns][TILE] */
INLINE void expand(vec tile[ROW_TILE][TILE], const float *x, const vec *panel, int64_t columns) {
    FOR(c, columns) {
        vec w[TILE];
        UNROLLED(v, TILE) w[v] = load(panel + c * TILE + v);
        UNROLLED(r, ROW_TILE) UNROLLED(v, TILE) tile[r][v] += x[r * columns + c] * w[v];
    }
}

/* out = dropout(relu(x @ first + bias)) for panel p. Like torch's ReLU, it lets NaN through. */
static void activate(const FeedForward *f, int64_t p, const float *x, const uint32_t *row_keys,
                     int64_t rows, vec *restrict out) {
    const uint32_t threshold = f->dropout.threshold;
    const int64_t columns = f->columns;
    const vec *panel = f->weights.first + p * columns * TILE, *bias = f->weights.bias + p * TILE;
    const uvec *unit_keys = f->unit_keys + p * TILE;
    for (int64_t row = 0; row < rows; row += ROW_TILE) {
        vec tile[ROW_TILE][TILE];
        UNROLLED(r, ROW_TILE) UNROLLED(v, TILE) tile[r][v] = bias[v];
        expand(tile, x + row * columns, panel, columns);
        UNROLLED(r, ROW_TILE) UNROLLED(v, TILE) {
            ivec mask = kept(unit_keys[v] ^ row_keys[row + r], threshold) & ~(tile[r][v] <= 0.0f);
            out[(row + r) * TILE + v] = where(mask, tile[r][v]);
        }
    }
}

/* out = gradient at panel p before its ReLU; its sum over the rows is added to the bias gradient. */
static void activate_backward(const FeedForward *f, int64_t p, const float *dy, int64_t rows,
                              vec *restrict out) {
    const int64_t columns = f->columns;
    const vec *panel = f->weights.second + p * columns * TILE, *active = f->active;
    vec sum[TILE] = {{0}};
    for (int64_t row = 0; row < rows; row += ROW_TILE) {
        vec tile[ROW_TILE][TILE];
        UNROLLED(r, ROW_TILE) UNROLLED(v, TILE) tile[r][v] = splat(0);
        expand(tile, dy + row * columns, panel, columns);
        UNROLLED(r, ROW_TILE) UNROLLED(v, TILE) {
            int64_t at = (row + r) * TILE + v;
            sum[v] += out[at] = where(active[at] != 0.0f, tile[r][v]);
        }
    }
    UNROLLED(v, TILE) f->gradients.bias[p * TILE + v] += sum[v];
}

/* panel[columns][TILE] += transpose(x[rows][columns]) @ hidden[rows][TILE] */
static void accumulate(vec *panel, const float *x, const vec *hidden, int64_t rows,
                       int64_t columns) {
    for (int64_t column = 0; column < columns; column += COLUMN_TILE) {
        vec tile[COLUMN_TILE][TILE];
        UNROLLED(c, COLUMN_TILE) UNROLLED(v, TILE) tile[c][v] = splat(0);
        FOR(r, rows) {
            vec h[TILE];
            UNROLLED(v, TILE) h[v] = load(hidden + r * TILE + v);
            UNROLLED(c, COLUMN_TILE) UNROLLED(v, TILE)
                tile[c][v] += x[r * columns + column + c] * h[v];
        }
        UNROLLED(c, COLUMN_TILE) UNROLLED(v, TILE) panel[(column + c) * TILE + v] += tile[c][v];
    }
}

/* out[rows][columns] += block @ transpose(weights), over `panels` panels. */
static void contract(float *out, const vec *block, const vec *weights, int64_t rows,
                     int64_t columns, int64_t panels) {
    for (int64_t column = 0; column < columns; column += COLUMN_TILE)
        for (int64_t row = 0; row < rows; row += TILE) {
            vec tile[COLUMN_TILE][TILE];
            UNROLLED(c, COLUMN_TILE) UNROLLED(r, TILE) tile[c][r] = splat(0);
            FOR(p, panels) {
                const vec *hidden = block + (p * BLOCK_ROWS + row) * TILE;
                const vec *panel = weights + (p * columns + column) * TILE;
                _Pragma("GCC unroll 1") FOR(v, TILE) {
                    vec h[TILE];
                    UNROLLED(r, TILE) h[r] = load(hidden + r * TILE + v);
                    UNROLLED(c, COLUMN_TILE) {
                        vec w = load(panel + c * TILE + v);
                        UNROLLED(r, TILE) tile[c][r] += h[r] * w;
                    }
                }
            }
            UNROLLED(r, TILE) UNROLLED(c, COLUMN_TILE)
                out[(row + r) * columns + column + c] += sum_lanes(tile[c][r]);
        }
}

/* All arrays are [rows][columns]. Without dy, out is the block's output less its second bias.
 * With dy, out is the gradient of x, and the weights' gradients are added to f->gradients. */
static void feedforward(const FeedForward *f, const float *x, const float *dy, float *out,
                        int64_t all_rows, int64_t first_row) {
    const int64_t columns = f->columns, stride = columns * TILE;
    memset(out, 0, all_rows * columns * sizeof(float));
    for (int64_t first = 0; first < f->panels; first += BLOCK_PANELS)
        for (int64_t row = 0; row < all_rows; row += BLOCK_ROWS) {
            int64_t panels = smaller(BLOCK_PANELS, f->panels - first);
            int64_t rows = smaller(BLOCK_ROWS, all_rows - row), at = row * columns;
            uint32_t row_keys[BLOCK_ROWS];
            FOR(r, rows) row_keys[r] = key(f->dropout.row_seed, first_row + row + r);
            for (int64_t p = first; p < first + panels; p++) {
                vec *hidden = f->block + (p - first) * BLOCK_ROWS * TILE;
                activate(f, p, x + at, row_keys, rows, dy ? f->active : hidden);
                if (!dy) continue;
                accumulate(f->gradients.second + p * stride, dy + at, f->active, rows, columns);
                activate_backward(f, p, dy + at, rows, hidden);
                accumulate(f->gradients.first + p * stride, x + at, hidden, rows, columns);
            }
            const vec *weights = dy ? f->weights.first : f->weights.second;
            contract(out + at, f->block, weights + first * stride, rows, columns, panels);
        }
}
