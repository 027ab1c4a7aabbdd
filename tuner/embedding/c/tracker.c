/* ---- tracker: the stages in order, and the functions of hmm.h ---- */

typedef char needs_a_queue_of_a_power_of_two[HMM_QUEUE & (HMM_QUEUE - 1) ? -1 : 1];

/* The belief discounts each window's evidence, because windows overlap. The estimate for a window
 * can use that window's evidence in full. */
static float sharpened_median(hmm_tracker *t, float motion_g) {
    const float limit = harmonic_limit(t->constants, motion_g), largest_exponent = 80;
    for (int state = 0; state < HMM_RATES; state++) {
        const float exponent = t->constants->sharpness * dominance(t, state, limit);
        const float gain = expf(least(exponent, largest_exponent));
        /* This overwrites the residual, but only below the bins that later states read. */
        t->b.power.residual[state] = pack(unpack(t->model.belief[state]) * gain);
    }
    return quantile(t->b.power.residual, 0.5f);
}

/* Summarises the belief as a rate, an interval and a confidence. */
static void track(hmm_tracker *t, float motion_g, const sighting *seen, hmm_reading *reading) {
    const float steepest_bpm_per_s = 2;
    const hmm_constants *c = t->constants;
    const hmm_bfloat *belief = t->model.belief;
    /* `rhythm` must come first, because it reads the spectrum that the next line overwrites. */
    const rhythm_signs signs = rhythm(t, motion_g);
    const float state = sharpened_median(t, motion_g), peak_bpm = LOWEST_BPM + state;
    float steadiness;
    const float count_bpm = counted_bpm(t->a.parts[0].wave, peak_bpm, &steadiness);
    float bpm = peak_bpm + least(c->beat_weight * steadiness, 1) * (count_bpm - peak_bpm);
    /* Uneven beats give no spectral peak at their mean rate. */
    const float counted = c->upstroke_weight * signs.countable;
    bpm += counted * (t->upstrokes.bpm - bpm);
    const float slope = t->is_first ? 0 : (bpm - t->track.bpm) / STEP_S;
    t->track.bpm = bpm;
    bpm += c->lead_s * clip(slope, -steepest_bpm_per_s, steepest_bpm_per_s);

    const float trend = trend_bpm(t, state), narrowest = c->least_error * bpm;
    const float hidden = seen->absence + signs.unsensed_motion;
    doubts doubt;
    doubt.below_bpm = reach_bpm(state - quantile(belief, 0.05f), trend, hidden);
    doubt.above_bpm = reach_bpm(quantile(belief, 0.95f) - state, trend, hidden);
    doubt.confidence = confidence(belief, state, seen->absence);
    doubt = with_rhythm(doubt, &signs, counted, bpm);
    reading->bpm = clip(bpm, c->min_bpm, c->max_bpm);
    reading->low_bpm = clip(bpm - most(doubt.below_bpm, narrowest), c->min_bpm, c->max_bpm);
    reading->high_bpm = clip(bpm + most(doubt.above_bpm, narrowest), c->min_bpm, c->max_bpm);
    reading->confidence = doubt.confidence;
    /* `presence` looks for a spectral peak, which uneven beats may not have. */
    reading->has_pulse = seen->has_pulse || signs.countable > 0.5f;
}

/* The beliefs are moved forward first, because that uses memory that the spectra need later. They
 * are also moved in unusable windows, so they keep widening for as long as a gap lasts. */
static void end_window(hmm_tracker *t, hmm_reading *reading) {
    const float motion_g = window_motion_g(t);
    steps(t, motion_g, response(t, motion_g));
    if (!t->is_first) presence_steps(t);
    spectra(t, motion_g);
    const sighting seen = presence(t);
    beliefs(t, motion_g, &seen);
    track(t, motion_g, &seen, reading);
    if (!is_usable(t)) memset(reading, 0, sizeof *reading);
    drop_oldest_step(t);
    t->is_first = 0;
}

static int are_valid(const hmm_constants *constants) {
    if (!constants) return 0;
    for (size_t i = 0; i < sizeof VALID / sizeof *VALID; i++) {
        float value;
        memcpy(&value, (const char *)constants + i * sizeof value, sizeof value);
        if (!is_number(value) || value < VALID[i][0] || value > VALID[i][1]) return 0;
    }
    return constants->min_bpm < constants->max_bpm;
}

int hmm_init(hmm_tracker *t, const hmm_constants *constants) {
    const int is_valid = are_valid(constants);
    memset(t, 0, sizeof *t);
    t->constants = is_valid ? constants : &hmm_embedded;
    t->is_first = 1;
    design_high_pass(t->constants->highpass_hz, t->signals.high_pass);
    t->signals.since_gap = HMM_WINDOW;
    for (int channel = 0; channel < HMM_CHANNELS; channel++)
        t->signals.since_change[channel] = HMM_WINDOW;
    t->regression.n_fresh_steps = STEPS_A_WINDOW;
    make_uniform(t->presence.belief);
    make_uniform(t->model.belief);
    return is_valid;
}

static void enqueue(hmm_tracker *t, const float *ppg, const float *acc_g) {
    const unsigned n_added = t->queue.n_added, n_lost = t->queue.n_lost;
    /* After a sample is lost, nothing is queued until hmm_update has processed the lost samples as
     * missing. This keeps the samples in order. */
    if (n_added - t->queue.n_taken == HMM_QUEUE || n_lost != t->queue.n_lost_taken) {
        t->queue.n_lost = n_lost + 1;
        return;
    }
    volatile float *sample = t->queue.samples[n_added % HMM_QUEUE];
    for (int i = 0; i < HMM_CHANNELS; i++) sample[i] = ppg ? ppg[i] : MISSING;
    for (int i = 0; i < 3; i++) sample[HMM_CHANNELS + i] = acc_g ? acc_g[i] : MISSING;
    t->queue.n_added = n_added + 1;
}

void hmm_add(hmm_tracker *t, const float *ppg, const float *acc_g) {
#if HMM_RESAMPLES
    float sample[HMM_CHANNELS + 3];
    resampler_put(t, ppg, acc_g);
    while (resampler_get(t, sample)) enqueue(t, sample, sample + HMM_CHANNELS);
#else
    enqueue(t, ppg, acc_g);
#endif
}

/* Processes the next queued or lost sample. Returns 0 if there is none. */
static int take_sample(hmm_tracker *t) {
    /* Read the count of lost samples first. While samples are lost, the queue cannot grow. */
    const unsigned n_lost = t->queue.n_lost, n_lost_taken = t->queue.n_lost_taken;
    const unsigned n_taken = t->queue.n_taken;
    const int is_queued = n_taken != t->queue.n_added;
    float sample[HMM_CHANNELS + 3];
    if (!is_queued && n_lost == n_lost_taken) return 0;
    for (int i = 0; i < HMM_CHANNELS + 3; i++)
        sample[i] = is_queued ? t->queue.samples[n_taken % HMM_QUEUE][i] : MISSING;
    if (is_queued)
        t->queue.n_taken = n_taken + 1;
    else
        t->queue.n_lost_taken = n_lost_taken + 1;
    take_ppg(t, sample);
    take_acceleration(t, sample + HMM_CHANNELS);
    t->signals.n_filled++;
    return 1;
}

int hmm_update(hmm_tracker *t, hmm_reading *reading) {
    while (t->signals.n_filled < HMM_WINDOW)
        if (!take_sample(t)) return 0;
    end_window(t, reading);
    return 1;
}

/* Also exports the plain name hmm_init, for callers in other languages, which do not read hmm.h. */
static int init_by_linker_name(hmm_tracker *t, const hmm_constants *c) { return hmm_init(t, c); }
#undef hmm_init
#ifdef __cplusplus
extern "C"
#endif
int hmm_init(hmm_tracker *t, const hmm_constants *constants);
int hmm_init(hmm_tracker *t, const hmm_constants *c) { return init_by_linker_name(t, c); }
