/* One post-norm transformer encoder layer, forward and backward, in groups of LANES windows.
 * kernel.py is the only caller. It owns all memory, and nothing here is global. */
#include "feedforward.h"
#include "layers.h"

/* Mirrored by kernel.EncoderShape. */
typedef struct {
    int64_t batch, steps, width, heads, head_width, hidden;
    int64_t for_backward; /* if 0, each pair of groups may overwrite what the last one saved */
    int64_t seed;
    double rate, eps;
} Shape;

/* In the order of EncoderLayer.parameters(). */
typedef struct { Affine in_proj, out_proj, norm1, linear1, linear2, norm2; } Parameters;

typedef struct {
    Shape shape;
    int64_t attended, values, scores;
    FeedForward feedforward;
    vec *streams, *branches, *fed; /* [PAIR][values] */
    vec *dropped, *d_qkv, *d_context, *work;
} Layer;

/* Up to LANES windows. */
typedef struct {
    int64_t first, windows;
    vec *stream, *branch; /* the residual stream and what is added to it, or their gradients */
    vec *x, *qkv, *attention, *context; /* from here on, saved for the backward pass */
    Norm norm1, norm2;
} Group;

/* The groups that go through the feed-forward block together. The second may be empty. */
typedef struct {
    Group groups[PAIR];
    vec *normed; /* the block's input */
    Live live;
} Pair;

static Layer plan_layer(const Shape *s, Arena *saved, Arena *scratch) {
    Layer l = {.shape = *s, .attended = s->heads * s->head_width};
    l.values = s->steps * s->width;
    l.scores = s->heads * s->steps * s->steps;
    Dropout dropout = dropout_at(HIDDEN_UNITS, s->seed, s->rate);
    l.feedforward = plan_feedforward(s->steps, s->width, s->hidden, dropout, saved, scratch);
    l.streams = take_vectors(scratch, PAIR * l.values);
    l.branches = take_vectors(scratch, PAIR * l.values);
    l.fed = take_vectors(scratch, PAIR * l.values);
    l.dropped = take_vectors(scratch, l.scores);
    l.d_qkv = take_vectors(scratch, s->steps * 3 * l.attended);
    l.d_context = take_vectors(scratch, s->steps * l.attended);
    l.work = take_vectors(scratch, 3 * l.attended * s->width);
    return l;
}

static Norm take_norm(const Layer *l, Arena *arena) {
    vec *standardised = take_vectors(arena, l->values);
    return (Norm){standardised, take_vectors(arena, l->shape.steps)};
}

/* The pair that starts at window `first`. */
static Pair take_pair(const Layer *l, int64_t first, Arena *arena) {
    Pair pair;
    FOR(v, PAIR) {
        Group *group = pair.groups + v;
        group->first = smaller(first + v * LANES, l->shape.batch);
        group->windows = smaller(LANES, l->shape.batch - group->first);
        group->stream = l->streams + v * l->values;
        group->branch = l->branches + v * l->values;
        group->x = take_vectors(arena, l->values);
        group->qkv = take_vectors(arena, l->shape.steps * 3 * l->attended);
        group->attention = take_vectors(arena, l->scores);
        group->context = take_vectors(arena, l->shape.steps * l->attended);
        group->norm1 = take_norm(l, arena);
        group->norm2 = take_norm(l, arena);
    }
    pair.normed = take_vectors(arena, PAIR * l->values);
    pair.live = take_live(&l->feedforward, arena);
    return pair;
}

static void drop_at(const Layer *l, Group group, enum Place place, vec *out, const vec *in) {
    int64_t count = place == ATTENTION_WEIGHTS ? l->scores : l->values;
    drop(out, in, count, dropout_at(place, l->shape.seed, l->shape.rate), group.first);
}

/* branch = self-attention(group.x) */
static void attend(const Layer *l, const Parameters *p, Group group) {
    const int64_t n = l->shape.steps, d = l->shape.head_width, a = l->attended;
    linear(group.qkv, group.x, p->in_proj, n, l->shape.width, 3 * a);
    FOR(h, l->shape.heads) {
        vec *q = group.qkv + h * d, *k = q + a, *scores = group.attention + h * n * n;
        product(by_rows(scores, n), by_rows(q, 3 * a), transposed(k, 3 * a), n, d, n);
        softmax(scores, n, n, 1 / sqrtf(d));
    }
    drop_at(l, group, ATTENTION_WEIGHTS, l->dropped, group.attention);
    FOR(h, l->shape.heads) {
        vec *v = group.qkv + 2 * a + h * d, *weights = l->dropped + h * n * n;
        product(by_rows(group.context + h * d, a), by_rows(weights, n), by_rows(v, 3 * a), n, n, d);
    }
    linear(group.branch, group.context, p->out_proj, n, a, l->shape.width);
}

/* Turns branch from the gradient of attention's output into that of its input. */
static void attend_backward(const Layer *l, const Parameters *p, const Parameters *g, Group group) {
    const int64_t n = l->shape.steps, d = l->shape.head_width, a = l->attended;
    linear_backward(l->d_context, g->out_proj, group.branch, group.context, p->out_proj, n, a,
                    l->shape.width, l->work);
    drop_at(l, group, ATTENTION_WEIGHTS, l->dropped, group.attention);
    FOR(h, l->shape.heads) {
        vec *v = group.qkv + 2 * a + h * d, *dv = l->d_qkv + 2 * a + h * d;
        vec *weights = l->dropped + h * n * n;
        Matrix d_context = by_rows(l->d_context + h * d, a);
        product(by_rows(dv, 3 * a), transposed(weights, n), d_context, n, n, d);
        /* The weights have served; their gradient takes their place. */
        product(by_rows(weights, n), d_context, transposed(v, 3 * a), n, d, n);
    }
    drop_at(l, group, ATTENTION_WEIGHTS, l->dropped, l->dropped);
    FOR(h, l->shape.heads) {
        vec *q = group.qkv + h * d, *k = q + a, *dq = l->d_qkv + h * d, *dk = dq + a;
        vec *d_scores = l->dropped + h * n * n;
        softmax_backward(d_scores, group.attention + h * n * n, n, n, 1 / sqrtf(d));
        product(by_rows(dq, 3 * a), by_rows(d_scores, n), by_rows(k, 3 * a), n, n, d);
        product(by_rows(dk, 3 * a), transposed(d_scores, n), by_rows(q, 3 * a), n, n, d);
    }
    linear_backward(group.branch, g->in_proj, l->d_qkv, group.x, p->in_proj, n, l->shape.width,
                    3 * a, l->work);
}

/* The bytes of the two buffers below, which must be aligned to 64. `saved` goes from the forward
 * to the backward pass; `scratch` means nothing between calls. */
void encoder_buffer_sizes(const Shape *s, int64_t sizes[2]) {
    Arena saved = {0}, scratch = {0};
    const Layer l = plan_layer(s, &saved, &scratch);
    const int64_t windows = s->for_backward ? s->batch : 1;
    for (int64_t first = 0; first < windows; first += PAIR * LANES) take_pair(&l, first, &saved);
    sizes[0] = saved.used;
    sizes[1] = scratch.used;
}

/* x and y are [batch][steps][width]. */
void encoder_forward(const Shape *s, const Parameters *p, const float *x, float *y, char *saved,
                     char *scratch) {
    const unsigned mode = flush_denormals();
    Arena arena = {saved, 0};
    const Layer l = plan_layer(s, &arena, &(Arena){scratch, 0});
    const int64_t n = s->steps, width = s->width, pairs_start = arena.used;
    pack_weights(l.feedforward, p->linear1.weight, p->linear1.bias, p->linear2.weight);
    for (int64_t first = 0; first < s->batch; first += PAIR * LANES) {
        if (!s->for_backward) arena.used = pairs_start;
        const Pair pair = take_pair(&l, first, &arena);
        FOR(v, PAIR) {
            const Group group = pair.groups[v];
            to_lanes(group.x, x + group.first * l.values, group.windows, l.values);
            attend(&l, p, group);
            drop_at(&l, group, ATTENTION_OUTPUT, group.stream, group.branch);
            add(group.stream, group.x, l.values);
            layer_norm(group.stream, group.norm1, p->norm1, n, width, s->eps);
        }
        memcpy(pair.normed, l.streams, PAIR * l.values * sizeof(vec));
        feedforward(&l.feedforward, l.branches, pair.normed, pair.live, first);
        FOR(v, PAIR) {
            const Group group = pair.groups[v];
            add_bias(group.branch, p->linear2.bias, n, width);
            drop_at(&l, group, FEEDFORWARD_OUTPUT, group.branch, group.branch);
            add(group.stream, group.branch, l.values);
            layer_norm(group.stream, group.norm2, p->norm2, n, width, s->eps);
            from_lanes(y + group.first * l.values, group.stream, group.windows, l.values);
        }
    }
    restore_denormals(mode);
}

static void clear(Affine gradient, int64_t outputs, int64_t inputs) {
    memset(gradient.weight, 0, outputs * inputs * sizeof(float));
    memset(gradient.bias, 0, outputs * sizeof(float));
}

/* Writes the parameters' gradients to g, and that of x unless dx is null. */
void encoder_backward(const Shape *s, const Parameters *p, const Parameters *g, const float *dy,
                      float *dx, char *saved, char *scratch) {
    const unsigned mode = flush_denormals();
    Arena arena = {saved, 0};
    const Layer l = plan_layer(s, &arena, &(Arena){scratch, 0});
    const int64_t n = s->steps, width = s->width;
    clear(g->in_proj, 3 * l.attended, width);
    clear(g->out_proj, width, l.attended);
    clear(g->norm1, width, 1);
    clear(g->linear1, s->hidden, width);
    clear(g->linear2, width, s->hidden);
    clear(g->norm2, width, 1);
    for (int64_t first = 0; first < s->batch; first += PAIR * LANES) {
        const Pair pair = take_pair(&l, first, &arena);
        FOR(v, PAIR) {
            const Group group = pair.groups[v];
            to_lanes(group.stream, dy + group.first * l.values, group.windows, l.values);
            layer_norm_backward(group.stream, g->norm2, group.norm2, p->norm2, n, width);
            drop_at(&l, group, FEEDFORWARD_OUTPUT, group.branch, group.stream);
            bias_backward(g->linear2.bias, group.branch, n, width);
        }
        feedforward_backward(&l.feedforward, l.fed, g->linear1.weight, g->linear1.bias,
                             g->linear2.weight, l.branches, pair.normed, pair.live);
        add(l.streams, l.fed, PAIR * l.values);
        FOR(v, PAIR) {
            const Group group = pair.groups[v];
            layer_norm_backward(group.stream, g->norm1, group.norm1, p->norm1, n, width);
            drop_at(&l, group, ATTENTION_OUTPUT, group.branch, group.stream);
            attend_backward(&l, p, g, group);
            add(group.stream, group.branch, l.values);
            if (dx) from_lanes(dx + group.first * l.values, group.stream, group.windows, l.values);
        }
    }
    restore_denormals(mode);
}

/* Writes out the mask that is otherwise never stored, so that it can be checked. A row is a
 * window; for HIDDEN_UNITS it is one step of a window. */
void encoder_dropout_mask(const Shape *s, int64_t place, int64_t rows, int64_t columns,
                          uint8_t *mask) {
    Dropout dropout = dropout_at((enum Place)place, s->seed, s->rate);
    for (int64_t first = 0; first < columns; first += LANES) {
        uvec keys = consecutive_keys(dropout.column_seed, first);
        FOR(r, rows) {
            ivec keep = kept(keys ^ key(dropout.row_seed, r), dropout.threshold);
            FOR(i, smaller(LANES, columns - first)) mask[r * columns + first + i] = keep[i] != 0;
        }
    }
}
