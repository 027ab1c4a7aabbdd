#include "pulse.h"

#include <string.h>

enum { CHANNELS = 4, UPDATE_EVERY = 50, BINS = 64, FIRST_BIN = 12, BPM_PER_BIN = 3 };
#define FULL_SCALE 1000
#define BIN_COSINE_Q30 1073657046 /* cos(2 pi * 3 bpm / 25 Hz) */

static int16_t history[HISTORY][CHANNELS];
static int32_t baseline_q8[CHANNELS], cosine_q14[BINS], spectrum[BINS];
static uint32_t count;
static uint8_t tracked_bpm, shown_bpm, misses;

void pulse_reset(void) {
    int64_t before = 1 << 30, now = BIN_COSINE_Q30;
    for (int bin = 1; bin < FIRST_BIN + BINS; bin++) {
        int64_t next = (2 * now * BIN_COSINE_Q30 >> 30) - before;
        if (bin >= FIRST_BIN) cosine_q14[bin - FIRST_BIN] = (int32_t)(now >> 16);
        before = now;
        now = next;
    }
    memset(spectrum, 0, sizeof spectrum);
    count = tracked_bpm = shown_bpm = misses = 0;
}

/* Adds a channel's power at each rate, by Goertzel's recurrence. */
static void add_power(int channel, int64_t power[BINS]) {
    int32_t last[BINS] = {0}, before[BINS] = {0};
    for (uint32_t age = 0; age < HISTORY; age++) {
        int32_t sample = history[(count + age) % HISTORY][channel];
        for (int bin = 0; bin < BINS; bin++) {
            int32_t next = sample + (int32_t)((int64_t)cosine_q14[bin] * last[bin] >> 13) - before[bin];
            before[bin] = last[bin];
            last[bin] = next;
        }
    }
    for (int bin = 0; bin < BINS; bin++) {
        int64_t a = last[bin] / 16, b = before[bin] / 16;
        power[bin] += a * a + b * b - (a * cosine_q14[bin] >> 13) * b;
    }
}

static void normalise(int64_t power[BINS]) {
    int64_t highest = 1;
    for (int bin = 0; bin < BINS; bin++)
        if (power[bin] > highest) highest = power[bin];
    for (int bin = 0; bin < BINS; bin++) power[bin] = power[bin] * FULL_SCALE / highest;
}

static void update(void) {
    int64_t light[BINS] = {0}, motion[BINS] = {0};
    int32_t total = 0, peak = 0, peak_bpm = 0;
    for (int channel = 0; channel < CHANNELS; channel++) add_power(channel, channel ? motion : light);
    normalise(light);
    normalise(motion);
    for (int bin = 0; bin < BINS; bin++) {
        int32_t bpm = (FIRST_BIN + bin) * BPM_PER_BIN, step = bpm - tracked_bpm;
        int32_t clean = (int32_t)(light[bin] - motion[bin] * MOTION_PERCENT / 100);
        if (clean < 0) clean = 0;
        spectrum[bin] = (spectrum[bin] * KEEP_PERCENT + clean * (100 - KEEP_PERCENT)) / 100;
        total += spectrum[bin];
        if (tracked_bpm && (step > MAX_STEP || step < -MAX_STEP)) continue;
        if (spectrum[bin] > peak) {
            peak = spectrum[bin];
            peak_bpm = bpm;
        }
    }
    if (peak * BINS * 100 > total * MIN_PEAK_PERCENT) {
        shown_bpm = tracked_bpm = (uint8_t)peak_bpm;
        misses = 0;
    } else {
        shown_bpm = 0;
        if (misses < MAX_MISSES) misses++;
        if (misses == MAX_MISSES) tracked_bpm = 0;
    }
}

uint8_t pulse_add(int32_t ppg, const int16_t acc_mg[3]) {
    for (int channel = 0; channel < CHANNELS; channel++) {
        int32_t sample_q8 = (channel ? acc_mg[channel - 1] : ppg) * 256;
        if (count == 0) baseline_q8[channel] = sample_q8;
        baseline_q8[channel] += (sample_q8 - baseline_q8[channel]) >> BASELINE_SHIFT;
        int32_t wave = (sample_q8 - baseline_q8[channel]) / 256;
        history[count % HISTORY][channel] = wave > 32767 ? 32767 : wave < -32767 ? -32767 : wave;
    }
    if (++count >= HISTORY && count % UPDATE_EVERY == 0) update();
    return shown_bpm;
}
