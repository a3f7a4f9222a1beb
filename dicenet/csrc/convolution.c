/* The depthwise convolution, whose kernels span all the bands. As in layers.h, a lane is a window.
 * Within a window, x is [frames * bands][channels], so a kernel covers consecutive rows. */
#include "layers.h"

/* Mirrored by kernel.ConvolutionShape. */
typedef struct { int64_t batch, frames, bands, channels, kernel_frames; } Shape;

typedef struct {
    int64_t rows, taps, steps;
    vec *x, *y, *work;
} Plan;

static Plan plan(const Shape *s, Arena *scratch) {
    Plan p = {.rows = s->frames * s->bands, .taps = s->kernel_frames * s->bands};
    p.steps = s->frames - s->kernel_frames + 1;
    p.x = take_vectors(scratch, p.rows * s->channels);
    p.y = take_vectors(scratch, p.steps * s->channels);
    p.work = take_vectors(scratch, p.taps * s->channels);
    return p;
}

int64_t convolution_scratch_size(const Shape *s) {
    Arena scratch = {0};
    plan(s, &scratch);
    return scratch.used;
}

/* x is [batch][frames][bands][channels], the weight [channels][taps], y [batch][steps][channels]. */
void convolution_forward(const Shape *s, const Affine *layer, const float *x, float *y,
                         char *scratch) {
    const Plan p = plan(s, &(Arena){scratch, 0});
    const int64_t n = s->channels;
    for (int64_t first = 0; first < s->batch; first += LANES) {
        int64_t windows = smaller(LANES, s->batch - first);
        to_lanes(p.x, x + first * p.rows * n, windows, p.rows, n, n);
        FOR(step, p.steps) FOR(c, n) {
            const vec *covered = p.x + step * s->bands * n + c;
            vec sum = splat(layer->bias[c]);
            FOR(tap, p.taps) sum += covered[tap * n] * layer->weight[c * p.taps + tap];
            p.y[step * n + c] = sum;
        }
        from_lanes(y + first * p.steps * n, p.y, windows, p.steps, n, n);
    }
}

/* Writes the parameters' gradients. Whoever needs that of x takes torch's convolution. */
void convolution_backward(const Shape *s, const Affine *gradient, const float *x, const float *dy,
                          char *scratch) {
    const unsigned mode = flush_denormals();
    const Plan p = plan(s, &(Arena){scratch, 0});
    const int64_t n = s->channels;
    memset(p.work, 0, p.taps * n * sizeof(vec));
    memset(gradient->bias, 0, n * sizeof(float));
    for (int64_t first = 0; first < s->batch; first += LANES) {
        int64_t windows = smaller(LANES, s->batch - first);
        to_lanes(p.x, x + first * p.rows * n, windows, p.rows, n, n);
        to_lanes(p.y, dy + first * p.steps * n, windows, p.steps, n, n);
        bias_backward(gradient->bias, p.y, p.steps, n);
        FOR(c, n) FOR(tap, p.taps) {
            vec sum = {0};
            FOR(step, p.steps) sum += p.x[(step * s->bands + tap) * n + c] * p.y[step * n + c];
            p.work[c * p.taps + tap] += sum;
        }
    }
    FOR(i, n * p.taps) gradient->weight[i] = sum_lanes(p.work[i]);
    restore_denormals(mode);
}
