/* ---- dsp: arithmetic that the stages share ---- */

typedef char needs_32_bit_floats_and_ints[sizeof(float) == 4 && sizeof(unsigned) == 4 ? 1 : -1];

#define LOWEST_BPM 36
#define FIRST_BIN_BPM 30

static const float PI = 3.14159265f, STEP_S = 2;

/* Under -fno-builtin or -ffreestanding, the plain names compile to library calls, which take 20
 * times as long. */
#if defined(__GNUC__) || defined(__clang__)
#define BUILT_IN(name) __builtin_##name
#else
#define BUILT_IN(name) name
#endif

static inline float square_root(float value) { return BUILT_IN(sqrtf)(value); }
static inline float absolute(float value) { return BUILT_IN(fabsf)(value); }

static inline unsigned bits_of(float value) {
    unsigned bits;
    BUILT_IN(memcpy)(&bits, &value, sizeof bits);
    return bits;
}

static inline float from_bits(unsigned bits) {
    float value;
    BUILT_IN(memcpy)(&value, &bits, sizeof value);
    return value;
}

static inline hmm_bfloat pack(float value) { return (hmm_bfloat)((bits_of(value) + 0x8000) >> 16); }
static inline float unpack(hmm_bfloat value) { return from_bits((unsigned)value << 16); }

/* True if the value is not NaN, and is small enough to be squared and summed. The test reads the
 * bits, so that a compiler's -ffast-math cannot remove it. */
static inline int is_number(float value) { return (bits_of(value) & 0x7fffffff) < bits_of(1e12f); }

static inline float square(float value) { return value * value; }
static inline float least(float a, float b) { return a < b ? a : b; }
static inline float most(float a, float b) { return a > b ? a : b; }
static inline float clip(float value, float low, float high) {
    return least(most(value, low), high);
}

/* a * b + c for the busiest loops, in one instruction if the processor has a fused multiply-add.
 * Under -std=c99, GCC does not use that instruction by itself. */
#if defined(FP_FAST_FMAF) || defined(__FP_FAST_FMAF)
static inline float multiply_add(float a, float b, float c) { return BUILT_IN(fmaf)(a, b, c); }
#else
static inline float multiply_add(float a, float b, float c) { return a * b + c; }
#endif

/* 1/x, and 0 where there is no signal. */
static inline float inverse(float value) { return value > 1e-36f ? 1 / value : 0; }

/* The natural logarithm of a positive number. A window needs 2,400 logarithms, and newlib's logf
 * takes four times as long as this. With x = 2^e m, and m within a factor of sqrt(2) of 1, the
 * result is e log 2 plus the series of 2 artanh((m - 1) / (m + 1)). */
static float log_of(float value) {
    const unsigned shifted = bits_of(value) + (bits_of(1) - bits_of(0.70710678f));
    const float mantissa = from_bits((shifted & 0x7fffff) + bits_of(0.70710678f));
    const float s = (mantissa - 1) / (mantissa + 1), s2 = s * s;
    const float series = s * (2 + s2 * (2 / 3.0f + s2 * (2 / 5.0f + s2 * (2 / 7.0f))));
    return (float)((int)(shifted >> 23) - 127) * 0.69314718f + series;
}

static float raised(float base, float exponent) { return expf(exponent * log_of(base)); }

static void unpack_all(const hmm_bfloat *values, int n, float *unpacked) {
    for (int i = 0; i < n; i++) unpacked[i] = unpack(values[i]);
}

static float dot(const float *left, const float *right, int n) {
    float total = 0;
    for (const float *stop = left + (n & ~3); left != stop; left += 4, right += 4) {
        total = multiply_add(left[0], right[0], total);
        total = multiply_add(left[1], right[1], total);
        total = multiply_add(left[2], right[2], total);
        total = multiply_add(left[3], right[3], total);
    }
    for (int i = 0; i < (n & 3); i++) total = multiply_add(left[i], right[i], total);
    return total;
}

static float keep_for(float memory_s) { return expf(-STEP_S / memory_s); }

/* Updates an exponential moving average over windows. It starts at the first window's value. */
static float fading_mean(const hmm_tracker *t, float *mean, float value, float keep) {
    return *mean = t->is_first ? value : value + keep * (*mean - value);
}

/* A centred mean taken twice, in place, with mirrored ends. `values` has room for n + width. */
static void triangular_mean(float *values, int n, int width) {
    const int half = width / 2;
    const float share = 1 / (float)width;
    for (int pass = 0; pass < 2; pass++) {
        for (int i = n - 1; i >= 0; i--) values[half + i] = values[i];
        for (int i = 0; i < half; i++) {
            values[half - 1 - i] = values[half + i];
            values[half + n + i] = values[half + n - 1 - i];
        }
        /* The running sum restarts every `width` values. Otherwise the rounding error from a high
         * peak would swamp the small values after it. */
        for (int first = 0; first < n; first += width) {
            const int stop = first + width < n ? first + width : n;
            float sum = 0;
            for (int i = first; i < first + width - 1; i++) sum += values[i];
            for (int i = first; i < stop; i++) {
                const float whole = sum + values[i + width - 1];
                sum = whole - values[i];
                values[i] = whole * share;
            }
        }
    }
}

/* One sample through a second-order section {b0, b1, b2, a1, a2}. */
static float biquad(const float *section, hmm_delays *delays, float value) {
    const float output = section[0] * value + delays->near_term;
    delays->near_term = section[1] * value - section[3] * output + delays->far_term;
    delays->far_term = section[2] * value - section[4] * output;
    return output;
}

typedef struct {
    float re, im;
} phasor;

static inline phasor times(phasor a, phasor b) {
    const phasor product = {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
    return product;
}

static inline phasor conjugate(phasor a) {
    a.im = -a.im;
    return a;
}

static inline float power_of(phasor a) { return square(a.re) + square(a.im); }

/* The unit phasor of the angle by which a wave of rate `bpm` advances in `samples` samples. */
static phasor turn(float bpm, float samples) {
    const float angle = 2 * PI * bpm * samples / (60 * HMM_WORKING_HZ);
    const phasor unit = {cosf(angle), sinf(angle)};
    return unit;
}

/* One bin of a window's DFT, by Goertzel's recursion. `step` is the phase advance of one sample.
 * The result has the phase at the window's last sample. */
static phasor goertzel(const float *wave, phasor step) {
    const float twice_cosine = 2 * step.re;
    float newer = 0, older = 0;
    for (const float *stop = wave + HMM_WINDOW; wave != stop; wave += 4) {
        older = multiply_add(twice_cosine, newer, wave[0] - older);
        newer = multiply_add(twice_cosine, older, wave[1] - newer);
        older = multiply_add(twice_cosine, newer, wave[2] - older);
        newer = multiply_add(twice_cosine, older, wave[3] - newer);
    }
    const phasor bin = {newer - step.re * older, step.im * older};
    return bin;
}
