#include "oximeter.h"

#include <math.h>
#include <stdint.h>

#define WINDOW 200 /* If you change this, you must recalculate TAPER_SUM. */
#define TAPER_SUM 100.0f
#define SAMPLE_RATE 25
#define TASK_STACK_WORDS 768
#define N_WEIGHTS 3

#define K 42                   /* slower waves are breathing */
#define MOTION_WEIGHT 0.6f     /* takes off 60% of the motion's spectrum */
#define MEMORY 0.4f            /* of the last spectrum stays in the next */
#define REACH_BPM 20           /* from one reading to the next */
#define MIN_CORRELATION 0.3f   /* of red and infrared */
#define MIN_SHARE 0.45f        /* of the power lies at the peak */
#define MIN_SHARE_LATER 0.4f   /* the same, once a rate is confirmed */
#define UPDATES_TO_CONFIRM 4
#define UPDATES_TO_FORGET 4

enum { RED, INFRARED, ACC_X, SIGNALS = ACC_X + 3 };

static const float weights[N_WEIGHTS] = {0.25f, 0.5f, 0.25f};
static float waves[SIGNALS][WINDOW], smooth[SIGNALS], level[SIGNALS], spectrum[WINDOW];
static int count, tracked_bpm, hits, misses, shown_x16, status;
static float raw[ACC_X][WINDOW], spo2;

void os_start_task(void (*task)(void), int stack_words);
void os_read_sensors(float *red, float *infrared, float acc_g[3]);

void oximeter_reset(void) {
    count = tracked_bpm = hits = misses = shown_x16 = 0;
    status = -999;
}

/* Bin b is at 3 b bpm. Only the lower half of the bins is ever used. */
static void add_power(const float *wave, float *power) {
    static float twice_cosine[WINDOW];
    float last[WINDOW] = {0}, before[WINDOW] = {0};
    const int n_bins = 72;
    if (twice_cosine[0] == 0)
        for (int bin = 0; bin < n_bins; bin++)
            twice_cosine[bin] = 2 * cosf(6.283185f * bin / (20 * SAMPLE_RATE));
    for (int age = 0; age < WINDOW; age++) {
        float sample = wave[(count + age) % WINDOW];
        sample *= (age < (WINDOW >> 1) ? age : WINDOW - age) / TAPER_SUM;
        for (int bin = 0; bin < n_bins; bin++) {
            float next = sample + twice_cosine[bin] * last[bin] - before[bin];
            before[bin] = last[bin];
            last[bin] = next;
        }
    }
    for (int bin = 0; bin < n_bins; bin++)
        power[bin] += last[bin] * last[bin] + before[bin] * before[bin] -
                      twice_cosine[bin] * last[bin] * before[bin];
}

static float highest(const float *power) {
    float most = 0;
    for (int bin = 0; bin < WINDOW; bin++) most = fmaxf(most, power[bin]);
    return most;
}

static float dot(const float *one, const float *other) {
    float sum = 0;
    for (int i = 0; i < WINDOW; i++) sum += one[i] * other[i];
    return sum;
}

/* The wave's size as a share of its level. */
static float modulation(const float *light) {
    float mean = 0, squares = 0;
    for (int i = 0; i < WINDOW; i++) mean += light[i] / WINDOW;
    for (int i = 0; i < WINDOW; i++) squares += (light[i] - mean) * (light[i] - mean);
    return sqrtf(squares) / mean;
}

/* The rate at the highest peak within reach, or an error code. */
static int find_peak(void) {
    float light[WINDOW] = {0}, motion[WINDOW] = {0}, total = 0, peak = 0, around = 0;
    int peak_bin = 0;
    add_power(waves[INFRARED], light);
    for (int axis = ACC_X; axis < SIGNALS; axis++) add_power(waves[axis], motion);
    float most_light = highest(light), most_motion = highest(motion) + 30.0f;
    if (most_light <= 0) return -2;
    for (int bin = 0; bin < WINDOW; bin++) {
        float clean = light[bin] / most_light - MOTION_WEIGHT * motion[bin] / most_motion;
        spectrum[bin] += (1 - MEMORY) * (fmaxf(clean, 0) - spectrum[bin]);
        total += spectrum[bin];
    }
    for (int bin = 0; bin + N_WEIGHTS <= WINDOW; bin++) {
        float height = 0;
        int bpm = 3 * (bin + 1);
        for (int i = 0; i < N_WEIGHTS; i++) height += weights[i] * spectrum[bin + i];
        if (bpm < K || (tracked_bpm && fabsf((float)(bpm - tracked_bpm)) > REACH_BPM)) continue;
        if (height > peak) peak = height, peak_bin = bin + 1;
    }
    for (int bin = 0; bin < WINDOW; bin++)
        if (fabsf((float)(bin - peak_bin)) <= 3) around += spectrum[bin];
    float least = hits < UPDATES_TO_CONFIRM ? MIN_SHARE : MIN_SHARE_LATER;
    return peak_bin && around > least * total ? 3 * peak_bin : -3;
}

static void update(void) {
    float red = sqrtf(dot(waves[RED], waves[RED]));
    float infrared = sqrtf(dot(waves[INFRARED], waves[INFRARED]));
    int bpm = find_peak();
    spo2 = 110.0f - 25.0f * modulation(raw[RED]) / modulation(raw[INFRARED]);
    if (dot(waves[RED], waves[INFRARED]) < MIN_CORRELATION * red * infrared) bpm = -4;
    if (bpm < 0) {
        status = bpm;
        if (++misses >= UPDATES_TO_FORGET) tracked_bpm = hits = 0;
        return;
    }
    int step = tracked_bpm ? bpm - tracked_bpm : 0;
    if (step > 127) step = 127;
    if (step < -128) step = -128;
    tracked_bpm = tracked_bpm ? tracked_bpm + (int8_t)step : bpm;
    misses = 0;
    if (++hits <= UPDATES_TO_CONFIRM) shown_x16 = 16 * tracked_bpm;
    shown_x16 = (shown_x16 * 3 + 16 * tracked_bpm) >> 2;
    status = hits >= UPDATES_TO_CONFIRM ? 0 : -5;
}

void oximeter_add(float red, float infrared, const float acc_g[3]) {
    const float samples[SIGNALS] = {red, infrared, acc_g[0], acc_g[1], acc_g[2]};
    for (int i = 0; i < SIGNALS; i++) {
        if (count == 0) smooth[i] = level[i] = samples[i];
        float alpha = 0.816f;
        smooth[i] += alpha * (samples[i] - smooth[i]);
        if (i < ACC_X) raw[i][count % WINDOW] = smooth[i];
        alpha = 0.3f;
        level[i] += alpha * (smooth[i] - level[i]);
        waves[i][count % WINDOW] = smooth[i] - level[i];
    }
    if (++count >= WINDOW && count % (2 * SAMPLE_RATE) == 0) update();
}

int oximeter_bpm(void) { return status < 0 ? status : (int)(shown_x16 / 16.0f + 0.5f); }

float oximeter_spo2(void) { return count < WINDOW ? -1 : spo2; }

static void task(void) {
    for (;;) {
        float red, infrared, acc_g[3];
        os_read_sensors(&red, &infrared, acc_g);
        oximeter_add(red, infrared, acc_g);
    }
}

void oximeter_start_task(void) { os_start_task(task, TASK_STACK_WORDS); }
