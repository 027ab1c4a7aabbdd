/* ---- resampler: from the sensor's rate to 25 Hz, by a Kaiser-windowed sinc ----
 *
 * Times are whole numbers of ticks, so that the two clocks never drift apart.
 */

/* Any value that `is_number` rejects. */
static const float MISSING = 1e30f;

#if HMM_RESAMPLES

#define N_COLUMNS (HMM_CHANNELS + 3)

/* One half of the filter, from its centre to its end. The last value is a spare. */
static const float SINC[] = {
$sinc
};
#define SINC_STEPS ((int)(sizeof SINC / sizeof *SINC) - 2)

/* A missing value is replaced by the last value. The first value fills the whole history. */
static void remember(hmm_tracker *t, int column, float value) {
    float *history = t->resampler.history[column];
    int *fresh_ticks = &t->resampler.fresh_ticks[column];
    const int newest = t->resampler.newest;
    if (!is_number(value)) {
        history[newest] = history[(newest + 1) % HMM_HISTORY];
        if (*fresh_ticks > 0) *fresh_ticks -= HMM_INPUT_TICKS;
        return;
    }
    if (!t->resampler.has_begun[column])
        for (int i = 0; i < HMM_HISTORY; i++) history[i] = value;
    t->resampler.has_begun[column] = 1;
    history[newest] = value;
    *fresh_ticks = HMM_REACH_TICKS;
}

static void resampler_put(hmm_tracker *t, const float *ppg, const float *acc_g) {
    t->resampler.newest = (t->resampler.newest + HMM_HISTORY - 1) % HMM_HISTORY;
    for (int i = 0; i < HMM_CHANNELS; i++) remember(t, i, ppg ? ppg[i] : MISSING);
    for (int i = 0; i < 3; i++) remember(t, HMM_CHANNELS + i, acc_g ? acc_g[i] : MISSING);
    t->resampler.wait_ticks -= HMM_INPUT_TICKS;
}

/* Returns 0 if the next output needs more input. A column is missing once a gap in its input has
 * reached the filter's centre. */
static int resampler_get(hmm_tracker *t, float *sample) {
    if (t->resampler.wait_ticks > 0) return 0;
    const int newest = t->resampler.newest;
    float total = 0;
    for (int column = 0; column < N_COLUMNS; column++) sample[column] = 0;
    int from_centre = t->resampler.wait_ticks + HMM_INPUT_TICKS - HMM_REACH_TICKS;
    for (int at = newest; from_centre < HMM_REACH_TICKS; from_centre += HMM_INPUT_TICKS) {
        const float place = absolute((float)from_centre) * ((float)SINC_STEPS / HMM_REACH_TICKS);
        const int step = (int)place;
        const float weight = SINC[step] + (place - (float)step) * (SINC[step + 1] - SINC[step]);
        /* Differences are summed, so that a constant passes exactly. */
        for (int column = 0; column < N_COLUMNS; column++) {
            const float *history = t->resampler.history[column];
            sample[column] += weight * (history[at] - history[newest]);
        }
        total += weight;
        at = at + 1 < HMM_HISTORY ? at + 1 : 0;
    }
    for (int column = 0; column < N_COLUMNS; column++) {
        const float value = t->resampler.history[column][newest] + sample[column] / total;
        sample[column] = t->resampler.fresh_ticks[column] > 0 ? value : MISSING;
    }
    t->resampler.wait_ticks += HMM_OUTPUT_TICKS;
    return 1;
}

#endif
