/* The depthwise convolution, whose kernels span all the bands, and its activation. As in layers.h,
 * a lane is a window. Within one, x is [frames * bands][channels]: a kernel covers whole rows. */
#include "layers.h"

/* Mirrored by kernel.ConvolutionShape. The activation is GELU if `smooth`, otherwise ReLU. */
typedef struct { int64_t batch, frames, bands, channels, kernel_frames, smooth; } Shape;

typedef struct {
    int64_t inputs, outputs, taps, steps; /* per window */
    vec *x, *slopes;                      /* saved, for all groups */
    vec *y, *dx, *work;
} Plan;

static Plan plan(const Shape *s, Arena *saved, Arena *scratch) {
    const int64_t groups = round_up(s->batch, LANES) / LANES;
    Plan p = {.taps = s->kernel_frames * s->bands, .steps = s->frames - s->kernel_frames + 1};
    p.inputs = s->frames * s->bands * s->channels;
    p.outputs = p.steps * s->channels;
    p.x = take_vectors(saved, groups * p.inputs);
    p.slopes = take_vectors(saved, groups * p.outputs);
    p.y = take_vectors(scratch, p.outputs);
    p.dx = take_vectors(scratch, p.inputs);
    p.work = take_vectors(scratch, p.taps * s->channels);
    return p;
}

/* The normal tail is Abramowitz and Stegun's 7.1.26, which is good to float precision. */
static void gelu(vec *x, vec *slopes, int64_t count) {
    FOR(i, count) {
        ivec negative = x[i] < 0.0f;
        vec bell = exp_negative(-0.5f * x[i] * x[i]);
        vec t = 1.0f / (1.0f + 0.3275911f * 0.70710678f * choose(negative, -x[i], x[i]));
        vec series = 1.421413741f + t * (-1.453152027f + t * 1.061405429f);
        vec tail = 0.5f * bell * t * (0.254829592f + t * (-0.284496736f + t * series));
        vec below = choose(negative, tail, 1.0f - tail);
        slopes[i] = below + x[i] * bell * 0.39894228f;
        x[i] *= below;
    }
}

static void relu(vec *x, vec *slopes, int64_t count) {
    FOR(i, count) {
        ivec passes = ~(x[i] <= 0.0f);
        slopes[i] = where(passes, splat(1));
        x[i] = where(passes, x[i]);
    }
}

/* The buffers are as in encoder.c. */
void convolution_buffer_sizes(const Shape *s, int64_t sizes[2]) {
    Arena saved = {0}, scratch = {0};
    plan(s, &saved, &scratch);
    sizes[0] = saved.used;
    sizes[1] = scratch.used;
}

/* x is [batch][frames][bands][channels], weight [channels][taps], y [batch][steps][channels]. */
void convolution_forward(const Shape *s, const Affine *layer, const float *x, float *y, char *saved,
                         char *scratch) {
    const Plan p = plan(s, &(Arena){saved, 0}, &(Arena){scratch, 0});
    const int64_t n = s->channels;
    for (int64_t first = 0; first < s->batch; first += LANES) {
        const int64_t windows = smaller(LANES, s->batch - first);
        vec *group = p.x + first / LANES * p.inputs;
        to_lanes(group, x + first * p.inputs, windows, p.inputs);
        FOR(c, n) FOR(step, p.steps) {
            const vec *covered = group + step * s->bands * n + c;
            vec sum = splat(layer->bias[c]);
            FOR(tap, p.taps) sum += covered[tap * n] * layer->weight[c * p.taps + tap];
            p.y[step * n + c] = sum;
        }
        (s->smooth ? gelu : relu)(p.y, p.slopes + first / LANES * p.outputs, p.outputs);
        from_lanes(y + first * p.outputs, p.y, windows, p.outputs);
    }
}

/* Writes the parameters' gradients to g, and that of x unless dx is null. */
void convolution_backward(const Shape *s, const Affine *layer, const Affine *g, const float *dy,
                          float *dx, char *saved, char *scratch) {
    const unsigned mode = flush_denormals();
    const Plan p = plan(s, &(Arena){saved, 0}, &(Arena){scratch, 0});
    const int64_t n = s->channels, frame = s->bands * n;
    memset(p.work, 0, p.taps * n * sizeof(vec));
    memset(g->bias, 0, n * sizeof(float));
    for (int64_t first = 0; first < s->batch; first += LANES) {
        const int64_t windows = smaller(LANES, s->batch - first);
        const vec *group = p.x + first / LANES * p.inputs;
        to_lanes(p.y, dy + first * p.outputs, windows, p.outputs);
        FOR(i, p.outputs) p.y[i] *= p.slopes[first / LANES * p.outputs + i];
        bias_backward(g->bias, p.y, p.steps, n);
        FOR(c, n) FOR(tap, p.taps) {
            vec sum = {0};
            FOR(step, p.steps) sum += group[step * frame + tap * n + c] * p.y[step * n + c];
            p.work[c * p.taps + tap] += sum;
        }
        if (!dx) continue;
        memset(p.dx, 0, p.inputs * sizeof(vec));
        FOR(c, n) FOR(step, p.steps) FOR(tap, p.taps)
            p.dx[step * frame + tap * n + c] += p.y[step * n + c] * layer->weight[c * p.taps + tap];
        from_lanes(dx + first * p.inputs, p.dx, windows, p.inputs);
    }
    FOR(i, n * p.taps) g->weight[i] = sum_lanes(p.work[i]);
    restore_denormals(mode);
}
