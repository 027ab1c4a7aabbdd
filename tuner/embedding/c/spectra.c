/* ---- spectra: the powers of the artefact and of the residual, and the noise floor ---- */

static const float QUIETEST_SHARE = 0.05f;

/* Powers at one rate. Their unit is the residual's mean over the pulse's band. */
typedef struct {
    float residual, floor, artefact;
} powers;

/* The floor and the artefact are smooth, so only every third bin is stored, and the other bins are
 * interpolated. */
static inline powers powers_at(const hmm_tracker *t, int state, int harmonic) {
    const int bin = harmonic * (LOWEST_BPM + state) - FIRST_BIN_BPM, i = (bin - 1) / COARSE_BPM;
    const float above = (float)(bin - 1 - i * COARSE_BPM) * (1.0f / COARSE_BPM), below = 1 - above;
    const hmm_bfloat *artefact = t->b.power.artefact;
    powers found;
    found.residual = unpack(t->b.power.residual[bin]);
    found.floor = below * t->a.floor[i] + above * t->a.floor[i + 1];
    found.artefact = below * unpack(artefact[i]) + above * unpack(artefact[i + 1]);
    return found;
}

/* The PPG's usual power divided by its power in the last 2 s, with a cap. */
static float calmness(hmm_tracker *t) {
    float *newest = t->b.work, loudness = 0;
    for (int channel = 0; channel < HMM_CHANNELS; channel++) {
        unpack_all(t->signals.ppg[channel] + HMM_WINDOW - HMM_STEP, HMM_STEP, newest);
        const float power = dot(newest, newest, HMM_STEP) / HMM_STEP;
        const float usual = fading_mean(t, &t->signals.usual_power[channel], power, keep_for(60));
        loudness += power * inverse(usual) / HMM_CHANNELS;
    }
    return 1 / (loudness + QUIETEST_SHARE);
}

/* Splits a channel into the residual and the artefact, in units of the residual's RMS. A flat
 * channel gives zeros. */
static void cancel(hmm_tracker *t, int channel) {
    float *residual = t->a.parts[channel].residual, *artefact = t->a.parts[channel].artefact;
    predict(t, channel, artefact);
    for (int i = 0; i < HMM_WINDOW; i++)
        residual[i] = unpack(t->signals.ppg[channel][i]) - artefact[i];
    const float power = dot(residual, residual, HMM_WINDOW) / HMM_WINDOW;
    const float scale = is_alive(t, channel) ? square_root(inverse(power)) : 0;
    for (int i = 0; i < HMM_WINDOW; i++) {
        residual[i] *= scale;
        artefact[i] *= scale;
        /* Keep the wave before `quieten`, which makes the two humps of a slow pulse equally high
         * and so would hide its period. */
        t->a.parts[channel].wave[i] = pack(residual[i]);
    }
}

/* From 1 - recency to 1 + recency over the window, and never 0, so that it can be undone. */
static float ramp(const hmm_tracker *t, int i) {
    return most(1 + t->constants->recency * ((float)i * (2.0f / (HMM_WINDOW - 1)) - 1), 1e-6f);
}

/* Divides both parts by the residual's envelope, so that a jolt does not fill the spectrum, and
 * applies the ramp. */
static void quieten(hmm_tracker *t, int channel) {
    float *residual = t->a.parts[channel].residual, *envelope = t->b.work;
    for (int i = 0; i < HMM_WINDOW; i++) envelope[i] = square(residual[i]);
    triangular_mean(envelope, HMM_WINDOW, 13);
    for (int i = 0; i < HMM_WINDOW; i++) {
        const float gain =
            ramp(t, i) * raised(envelope[i] + QUIETEST_SHARE, -t->constants->burst_damping / 2);
        residual[i] *= gain;
        t->a.parts[channel].artefact[i] *= gain;
    }
}

/* Divides the powers by the residual's mean, and smooths the artefact slightly. */
static void scale_powers(hmm_tracker *t) {
    const float least_power = 1e-5f;
    hmm_bfloat *residual = t->b.power.residual, *artefact = t->b.power.artefact;
    float *blurred = t->a.floor;
    const float scale = inverse(total_of(residual + LOWEST_BPM - FIRST_BIN_BPM) / HMM_RATES);
    for (int bin = 0; bin < HMM_BINS; bin++)
        residual[bin] = pack(unpack(residual[bin]) * scale + least_power);
    unpack_all(artefact, HMM_COARSE_BINS, blurred);
    triangular_mean(blurred, HMM_COARSE_BINS, 9 / COARSE_BPM);
    for (int i = 0; i < HMM_COARSE_BINS; i++)
        artefact[i] = pack(most(blurred[i], 0) * scale + least_power);
}

/* On entry, `logs` holds upper limits for the log of the residual. On return, it holds a broad mean
 * of the limited logs. */
static void smooth_logs(const hmm_bfloat *residual, float *logs) {
    for (int i = 0; i < HMM_COARSE_BINS; i++) {
        float sum = 0;
        for (int n = 0; n < COARSE_BPM; n++) sum += least(log_of(unpack(*residual++)), logs[i]);
        logs[i] = sum / COARSE_BPM;
    }
    /* Ten times the width of a peak, so that a peak hardly raises the floor under it. */
    triangular_mean(logs, HMM_COARSE_BINS, 75 / COARSE_BPM);
}

/* A broad geometric mean, computed again with peaks cut off at `floor_limit` times that mean. */
static void find_floor(hmm_tracker *t) {
    const float no_ceiling = 100, headroom = log_of(t->constants->floor_limit);
    float *logs = t->a.floor;
    for (int i = 0; i < HMM_COARSE_BINS; i++) logs[i] = no_ceiling;
    smooth_logs(t->b.power.residual, logs);
    for (int i = 0; i < HMM_COARSE_BINS; i++) logs[i] += headroom;
    smooth_logs(t->b.power.residual, logs);
    for (int i = 0; i < HMM_COARSE_BINS; i++) t->a.floor[i] = expf(logs[i]);
}

/* An unusable window has no wave, and flat spectra. */
static void flat_spectra(hmm_tracker *t, float motion_g) {
    memset(t->a.parts, 0, sizeof t->a.parts);
    memset(t->b.work, 0, sizeof t->b.work);
    memset(&t->upstrokes, 0, sizeof t->upstrokes);
    overtones(t, t->b.work, motion_g);
    for (int bin = 0; bin < HMM_BINS; bin++) t->b.power.residual[bin] = pack(1);
    for (int i = 0; i < HMM_COARSE_BINS; i++) {
        t->b.power.artefact[i] = pack(1);
        t->a.floor[i] = 1;
    }
}

/* Computes the data that `powers_at` and `overtone_at` read. The residual's wave is left in
 * `parts[0].wave`. */
static void spectra(hmm_tracker *t, float motion_g) {
    const float weight = raised(calmness(t), 0.75f * t->constants->burst_damping);
    if (t->regression.n_fresh_steps < STEPS_A_WINDOW) t->regression.n_fresh_steps++;
    if (!is_usable(t)) {
        flat_spectra(t, motion_g);
        return;
    }
    fading_ridge(t, weight);
    for (int channel = 0; channel < HMM_CHANNELS; channel++) cancel(t, channel);
    for (int channel = 0; channel < HMM_CHANNELS; channel++) quieten(t, channel);
    merge_channels(t, t->b.work);
    measure_upstrokes(t, t->b.work);
    overtones(t, t->b.work, motion_g);
    for (int i = 0; i < HMM_WINDOW; i++)
        t->a.parts[0].wave[i] = pack(t->a.parts[0].residual[i] / ramp(t, i));
    transform(t, t->a.parts[0].residual, t->a.parts[0].artefact);
    scale_powers(t);
    find_floor(t);
}
