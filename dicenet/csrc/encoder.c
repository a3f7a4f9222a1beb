/* One post-norm transformer encoder layer, forward and backward, in groups of LANES windows.
 * kernel.py is the only caller. It owns all memory, and nothing here is global. */
#include "feedforward.h"
#include "layers.h"

/* Mirrored by kernel.EncoderShape. */
typedef struct {
    int64_t batch, steps, width, heads, head_width, hidden;
    uint64_t seed;
    double rate, eps;
} Shape;

/* In the order of EncoderLayer.parameters(). */
typedef struct { Affine in_proj, out_proj, norm1, linear1, linear2, norm2; } Parameters;

/* What the backward pass needs of one group. */
typedef struct {
    vec *x, *qkv, *attention, *context;
    float *rows; /* the feed-forward block's input */
    Norm norm1, norm2;
} Saved;

typedef struct {
    Shape shape;
    int64_t attended, values, scores, padded_rows;
    FeedForward feedforward;
    vec *stream, *branch; /* the residual stream and what is added to it, or their gradients */
    vec *dropped, *d_qkv, *d_context, *work;
    float *rows_in, *rows_out;
    int64_t first, windows; /* the group in hand */
} Layer;

static Layer plan_layer(const Shape *s, Arena *saved, Arena *scratch) {
    Layer l = {.shape = *s, .attended = s->heads * s->head_width};
    l.values = s->steps * s->width;
    l.scores = s->heads * s->steps * s->steps;
    l.padded_rows = LANES * s->steps;
    Dropout dropout = dropout_at(HIDDEN_UNITS, s->seed, s->rate);
    l.feedforward = plan_feedforward(s->width, s->hidden, dropout, saved, scratch);
    l.stream = take_vectors(scratch, l.values);
    l.branch = take_vectors(scratch, l.values);
    l.dropped = take_vectors(scratch, l.scores);
    l.d_qkv = take_vectors(scratch, s->steps * 3 * l.attended);
    l.d_context = take_vectors(scratch, s->steps * l.attended);
    l.work = take_vectors(scratch, 3 * l.attended * s->width);
    l.rows_in = take(scratch, l.padded_rows * l.feedforward.columns);
    l.rows_out = take(scratch, l.padded_rows * l.feedforward.columns);
    return l;
}

static Norm take_norm(const Layer *l, Arena *arena) {
    vec *standardised = take_vectors(arena, l->values);
    return (Norm){standardised, take_vectors(arena, l->shape.steps)};
}

/* Moves on to the group that starts at window `first`. */
static Saved enter_group(Layer *l, int64_t first, Arena *arena) {
    Saved saved;
    l->first = first;
    l->windows = smaller(LANES, l->shape.batch - first);
    saved.x = take_vectors(arena, l->values);
    saved.qkv = take_vectors(arena, l->shape.steps * 3 * l->attended);
    saved.attention = take_vectors(arena, l->scores);
    saved.context = take_vectors(arena, l->shape.steps * l->attended);
    saved.rows = take(arena, l->padded_rows * l->feedforward.columns);
    saved.norm1 = take_norm(l, arena);
    saved.norm2 = take_norm(l, arena);
    return saved;
}

static void drop_at(const Layer *l, enum Site site, vec *out, const vec *in) {
    int64_t count = site == ATTENTION_WEIGHTS ? l->scores : l->values;
    drop(out, in, count, dropout_at(site, l->shape.seed, l->shape.rate), l->first);
}

/* branch = self-attention(saved.x) */
static void attend(const Layer *l, const Parameters *p, Saved saved) {
    const int64_t n = l->shape.steps, d = l->shape.head_width, a = l->attended;
    linear(saved.qkv, saved.x, p->in_proj, n, l->shape.width, 3 * a);
    FOR(h, l->shape.heads) {
        vec *q = saved.qkv + h * d, *k = q + a, *scores = saved.attention + h * n * n;
        product(by_rows(scores, n), by_rows(q, 3 * a), transposed(k, 3 * a), n, d, n);
        softmax(scores, n, n, 1 / sqrtf(d));
    }
    drop_at(l, ATTENTION_WEIGHTS, l->dropped, saved.attention);
    FOR(h, l->shape.heads) {
        vec *v = saved.qkv + 2 * a + h * d, *weights = l->dropped + h * n * n;
        product(by_rows(saved.context + h * d, a), by_rows(weights, n), by_rows(v, 3 * a), n, n, d);
    }
    linear(l->branch, saved.context, p->out_proj, n, a, l->shape.width);
}

/* Turns branch from the gradient of attention's output into that of its input. */
static void attend_backward(const Layer *l, const Parameters *p, const Parameters *g, Saved saved) {
    const int64_t n = l->shape.steps, d = l->shape.head_width, a = l->attended;
    linear_backward(l->d_context, g->out_proj, l->branch, saved.context, p->out_proj, n, a,
                    l->shape.width, l->work);
    drop_at(l, ATTENTION_WEIGHTS, l->dropped, saved.attention);
    FOR(h, l->shape.heads) {
        vec *v = saved.qkv + 2 * a + h * d, *dv = l->d_qkv + 2 * a + h * d;
        vec *weights = l->dropped + h * n * n;
        Matrix d_context = by_rows(l->d_context + h * d, a);
        product(by_rows(dv, 3 * a), transposed(weights, n), d_context, n, n, d);
        /* The weights have served; their gradient takes their place. */
        product(by_rows(weights, n), d_context, transposed(v, 3 * a), n, d, n);
    }
    drop_at(l, ATTENTION_WEIGHTS, l->dropped, l->dropped);
    FOR(h, l->shape.heads) {
        vec *q = saved.qkv + h * d, *k = q + a, *dq = l->d_qkv + h * d, *dk = dq + a;
        vec *d_scores = l->dropped + h * n * n;
        softmax_backward(d_scores, saved.attention + h * n * n, n, n, 1 / sqrtf(d));
        product(by_rows(dq, 3 * a), by_rows(d_scores, n), by_rows(k, 3 * a), n, n, d);
        product(by_rows(dk, 3 * a), transposed(d_scores, n), by_rows(q, 3 * a), n, n, d);
    }
    linear_backward(l->branch, g->in_proj, l->d_qkv, saved.x, p->in_proj, n, l->shape.width, 3 * a,
                    l->work);
}

static void to_padded_rows(const Layer *l, float *rows, const vec *x) {
    memset(rows, 0, l->padded_rows * l->feedforward.columns * sizeof(float));
    from_lanes(rows, x, l->windows, l->shape.steps, l->shape.width, l->feedforward.columns);
}

/* branch = the result of feedforward() on the group's rows */
static void feed_group(const Layer *l, const float *x, const float *dy) {
    const int64_t n = l->shape.steps, rows = round_up(l->windows * n, ROW_TILE);
    feedforward(&l->feedforward, x, dy, l->rows_out, rows, l->first * n);
    to_lanes(l->branch, l->rows_out, l->windows, n, l->shape.width, l->feedforward.columns);
}

/* The bytes of the two buffers below, which must be aligned to 64. `saved` goes from the forward
 * to the backward pass; `scratch` means nothing between calls. */
void encoder_buffer_sizes(const Shape *s, int64_t sizes[2]) {
    Arena saved = {0}, scratch = {0};
    Layer l = plan_layer(s, &saved, &scratch);
    for (int64_t first = 0; first < s->batch; first += LANES) enter_group(&l, first, &saved);
    sizes[0] = saved.used;
    sizes[1] = scratch.used;
}

/* x and y are [batch][steps][width]. */
void encoder_forward(const Shape *s, const Parameters *p, const float *x, float *y, char *saved_at,
                     char *scratch_at) {
    const unsigned mode = flush_denormals();
    const int64_t n = s->steps, width = s->width;
    Arena arena = {saved_at, 0}, scratch = {scratch_at, 0};
    Layer l = plan_layer(s, &arena, &scratch);
    pack_weights(&l.feedforward, p->linear1.weight, p->linear1.bias, p->linear2.weight);
    for (int64_t first = 0; first < s->batch; first += LANES) {
        Saved saved = enter_group(&l, first, &arena);
        to_lanes(saved.x, x + first * l.values, l.windows, n, width, width);

        attend(&l, p, saved);
        drop_at(&l, ATTENTION_OUTPUT, l.stream, l.branch);
        add(l.stream, saved.x, l.values);
        layer_norm(l.stream, saved.norm1, p->norm1, n, width, s->eps);

        to_padded_rows(&l, saved.rows, l.stream);
        feed_group(&l, saved.rows, NULL);
        add_bias(l.branch, p->linear2.bias, n, width);
        drop_at(&l, FEEDFORWARD_OUTPUT, l.branch, l.branch);
        add(l.stream, l.branch, l.values);
        layer_norm(l.stream, saved.norm2, p->norm2, n, width, s->eps);

        from_lanes(y + first * l.values, l.stream, l.windows, n, width, width);
    }
    restore_denormals(mode);
}

static void clear(Affine gradient, int64_t outputs, int64_t inputs) {
    memset(gradient.weight, 0, outputs * inputs * sizeof(float));
    memset(gradient.bias, 0, outputs * sizeof(float));
}

/* Writes dx, and the parameters' gradients to g. */
void encoder_backward(const Shape *s, const Parameters *p, const Parameters *g, const float *dy,
                      float *dx, char *saved_at, char *scratch_at) {
    const unsigned mode = flush_denormals();
    const int64_t n = s->steps, width = s->width;
    Arena arena = {saved_at, 0}, scratch = {scratch_at, 0};
    Layer l = plan_layer(s, &arena, &scratch);
    clear(g->in_proj, 3 * l.attended, width);
    clear(g->out_proj, width, l.attended);
    clear(g->norm1, width, 1);
    clear(g->norm2, width, 1);
    clear_packed(&l.feedforward, l.feedforward.gradients);
    memset(g->linear2.bias, 0, width * sizeof(float));
    for (int64_t first = 0; first < s->batch; first += LANES) {
        Saved saved = enter_group(&l, first, &arena);
        to_lanes(l.stream, dy + first * l.values, l.windows, n, width, width);

        layer_norm_backward(l.stream, g->norm2, saved.norm2, p->norm2, n, width);
        drop_at(&l, FEEDFORWARD_OUTPUT, l.branch, l.stream);
        bias_backward(g->linear2.bias, l.branch, n, width);
        to_padded_rows(&l, l.rows_in, l.branch);
        feed_group(&l, saved.rows, l.rows_in);
        add(l.stream, l.branch, l.values);

        layer_norm_backward(l.stream, g->norm1, saved.norm1, p->norm1, n, width);
        drop_at(&l, ATTENTION_OUTPUT, l.branch, l.stream);
        attend_backward(&l, p, g, saved);
        add(l.stream, l.branch, l.values);

        from_lanes(dx + first * l.values, l.stream, l.windows, n, width, width);
    }
    unpack_gradients(&l.feedforward, g->linear1.weight, g->linear1.bias, g->linear2.weight);
    restore_denormals(mode);
}

/* Writes out the mask that is otherwise never stored, so that it can be checked. A row is a
 * window; for HIDDEN_UNITS it is one step of a window. */
void encoder_dropout_mask(const Shape *s, int64_t site, int64_t rows, int64_t columns,
                          uint8_t *mask) {
    Dropout dropout = dropout_at((enum Site)site, s->seed, s->rate);
    for (int64_t first = 0; first < columns; first += LANES) {
        uvec keys = consecutive_keys(dropout.column_seed, first);
        FOR(r, rows) {
            ivec keep = kept(keys ^ key(dropout.row_seed, r), dropout.threshold);
            FOR(i, smaller(LANES, columns - first)) mask[r * columns + first + i] = keep[i] != 0;
        }
    }
}
