/* Counter-based dropout. Whether a value is kept is a hash of (seed, place, row, column), so the
 * backward pass finds the same mask without storing it, whatever the vector width. */
#pragma once
#include "vectors.h"

enum Place { ATTENTION_WEIGHTS, ATTENTION_OUTPUT, HIDDEN_UNITS, FEEDFORWARD_OUTPUT };

typedef struct {
    uint64_t row_seed, column_seed;
    uint32_t threshold; /* hashes below it are dropped */
    float scale;
} Dropout;

/* The n-th output of SplitMix64 (Steele, Lea and Flood, 2014). */
static uint64_t splitmix(uint64_t seed, uint64_t n) {
    uint64_t x = seed + (n + 1) * 0x9e3779b97f4a7c15u;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9u;
    x = (x ^ x >> 27) * 0x94d049bb133111ebu;
    return x ^ x >> 31;
}

static Dropout dropout_at(enum Place place, uint64_t seed, double rate) {
    return (Dropout){splitmix(seed, 2 * place), splitmix(seed, 2 * place + 1),
                     (uint32_t)(rate * 4294967296.0), (float)(1 / (1 - rate))};
}

/* The MurmurHash3 finaliser. */
INLINE uint32_t scramble(uint32_t x) {
    x = (x ^ x >> 16) * 0x85ebca6bu;
    x = (x ^ x >> 13) * 0xc2b2ae35u;
    return x ^ x >> 16;
}

/* One-to-one in the index, so no two rows, and no two columns, ever share a key. */
INLINE uint32_t key(uint64_t seed, int64_t index) {
    return scramble(scramble((uint32_t)index + (uint32_t)seed) ^ (uint32_t)(seed >> 32));
}

INLINE uvec consecutive_keys(uint64_t seed, int64_t first) {
    uvec keys = {0};
    FOR(lane, LANES) keys[lane] = key(seed, first + lane);
    return keys;
}

/* Takes row key ^ column key. The keys are random already, so a short mix is enough to break the
 * tie between the four corners of a rectangle. */
INLINE ivec kept(uvec keys, uint32_t threshold) {
    keys *= 0x7feb352du;
    return (keys ^ keys >> 15) * 0x846ca68bu >= threshold;
}

/* Dropout of `count` columns, with one row in each lane. */
static void drop(vec *out, const vec *in, int64_t count, Dropout dropout, int64_t first_row) {
    uvec rows = consecutive_keys(dropout.row_seed, first_row);
    for (int64_t first = 0; first < count; first += LANES) {
        uvec columns = consecutive_keys(dropout.column_seed, first);
        FOR(i, smaller(LANES, count - first)) {
            ivec mask = kept(rows ^ columns[i], dropout.threshold);
            out[first + i] = where(mask, in[first + i] * dropout.scale);
        }
    }
}
