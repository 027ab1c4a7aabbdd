/* Lets ppg-tuner score hmm.c on recordings; see hmm.toml. A device does not need this file.
 *
 * A device knows the unit of its accelerometer, but a recording may use any unit. So this file
 * buffers the first window that has a signal, and finds the unit from the gravity in that window,
 * as the Python tracker does.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "hmm.h"

#ifdef __cplusplus
extern "C" {
#endif
extern int tuner_channels;
void tuner_start(void);
float tuner_step(const float *ppg, const float *acc);
#ifdef __cplusplus
}
#endif

/* At the sensor's rate. */
#define WINDOW_SAMPLES (8 * HMM_RATE_MILLIHZ / 1000)
#define STEP_SAMPLES (2 * HMM_RATE_MILLIHZ / 1000)

typedef struct {
    float ppg[HMM_CHANNELS], acc[3];
} sample;

static hmm_tracker tracker;
static hmm_reading reading;
static sample opening[WINDOW_SAMPLES];
static int n_held;
static float acc_per_g; /* 0 until it is known */

static float length(const float *v) { return sqrtf(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]); }

static int by_size(const void *a, const void *b) {
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

/* The value that means 1 g. It is 1, 9.80665 or 1000 if the median magnitude fits g, m/s^2 or mg.
 * Otherwise it is the median magnitude. If the signal contains no gravity, the unit is assumed to
 * be g. */
static float reading_for_one_g(void) {
    static const float usual[] = {1, 9.80665f, 1000};
    float lengths[WINDOW_SAMPLES], sum[3] = {0, 0, 0}, total_length = 0;
    size_t n = 0;
    for (int i = 0; i < WINDOW_SAMPLES; i++) {
        lengths[n] = length(opening[i].acc);
        total_length += lengths[n];
        if (lengths[n] > 0) n++; /* Zeros come from a sensor that is off. */
        for (int axis = 0; axis < 3; axis++) sum[axis] += opening[i].acc[axis];
    }
    if (!(length(sum) > total_length / 4)) return 1;
    qsort(lengths, n, sizeof *lengths, by_size);
    const float median = (lengths[(n - 1) / 2] + lengths[n / 2]) / 2;
    for (int i = 0; i < 3; i++)
        if (median > 0.4f * usual[i] && median < 3 * usual[i]) return usual[i];
    return median;
}

static int opening_is_flat(void) {
    for (int i = 1; i < WINDOW_SAMPLES; i++)
        for (int channel = 0; channel < HMM_CHANNELS; channel++)
            if (opening[i].ppg[channel] != opening[0].ppg[channel]) return 0;
    return 1;
}

static void feed(sample next) {
    for (int axis = 0; axis < 3; axis++) next.acc[axis] /= acc_per_g;
    hmm_add(&tracker, next.ppg, next.acc);
    hmm_update(&tracker, &reading);
}

static void hold(sample next) {
    opening[n_held++] = next;
    if (n_held < WINDOW_SAMPLES) return;
    if (opening_is_flat()) {
        n_held -= STEP_SAMPLES;
        memmove(opening, opening + STEP_SAMPLES, (size_t)n_held * sizeof *opening);
        return;
    }
    acc_per_g = reading_for_one_g();
    for (int i = 0; i < WINDOW_SAMPLES; i++) feed(opening[i]);
}

void tuner_start(void) {
    /* Abort if a constant is out of range, so that such constants are not scored as if they had
     * run. */
    if (!hmm_init(&tracker, &hmm_embedded)) abort();
}

/* Uses the recording's first HMM_CHANNELS channels. Channels that the recording lacks are 0. */
float tuner_step(const float *ppg, const float *acc) {
    sample next;
    for (int i = 0; i < HMM_CHANNELS; i++) next.ppg[i] = i < tuner_channels ? ppg[i] : 0;
    memcpy(next.acc, acc, sizeof next.acc);
    if (acc_per_g > 0)
        feed(next);
    else
        hold(next);
    return reading.bpm;
}
