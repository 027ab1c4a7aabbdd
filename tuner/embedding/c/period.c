/* ---- period: which rates are only overtones, by the test of the pitch tracker YIN ---- */

#define SHORTEST_PERIOD 6
#define LONGEST_PERIOD (SHORTEST_PERIOD + HMM_PERIODS - 1)
#define N_EMPHASISED (HMM_WINDOW - 5)

/* A band-pass around 4 Hz, where a pulse's overtones are stronger than breathing. The end of the
 * wave is filled with zeros. */
static void emphasise(float *wave) {
    for (int i = 0; i < N_EMPHASISED; i++) {
        const float *x = wave + i;
        wave[i] = (x[0] - x[5]) + 3 * (x[1] - x[4]) + 2 * (x[2] - x[3]);
    }
    for (int i = N_EMPHASISED; i < HMM_WINDOW; i++) wave[i] = 0;
}

/* How badly the wave repeats after each period, as a fading mean over windows. Each local minimum
 * is refined by a parabola. All other periods get 2, the largest possible value. */
static void find_dips(hmm_tracker *t, const float *wave, float energy, float *dips) {
    float *mismatch = t->period.mismatch, power = 2 * energy;
    for (int period = 1; period <= LONGEST_PERIOD + 1; period++) {
        power -= square(wave[period - 1]) + square(wave[N_EMPHASISED - period]);
        if (period < SHORTEST_PERIOD - 1) continue;
        const float now = 1 - 2 * dot(wave, wave + period, N_EMPHASISED - period) * inverse(power);
        fading_mean(t, &mismatch[period - (SHORTEST_PERIOD - 1)], now, 0.7f);
    }
    for (int i = 0; i < HMM_PERIODS; i++) {
        const float before = mismatch[i], at = mismatch[i + 1], after = mismatch[i + 2];
        dips[i] = 2;
        if (at <= least(before, after)) {
            const float bend = (before - at) + (after - at);
            dips[i] = most(at - square(before - after) / (8 * bend + 1e-9f), 0);
        }
    }
}

/* For each period: the log of how much better a longer period fits than any period up to this one.
 * It is 0 unless the longer period is clearly better. The wave is at the start of `work`. */
static void overtones(hmm_tracker *t, float *work, float motion_g) {
    /* A swinging arm repeats at half the cadence, so the test works only on a still wrist. */
    const float still_g = 0.05f, least_mismatch = 0.05f, clearly = 1.5f;
    float *wave = work, *dips = work + HMM_WINDOW;
    emphasise(wave);
    const float energy = dot(wave, wave, N_EMPHASISED);
    find_dips(t, wave, energy, dips);
    int best = 0;
    for (int i = 1; i < HMM_PERIODS; i++)
        if (dips[i] < dips[best]) best = i;

    /* Heavy breathing is a single slow sinusoid, while a slow pulse also has harmonics between
     * those of the faster rate. So the sinusoid at the best period is left out of the
     * comparison. */
    const float best_bpm = 60 * HMM_WORKING_HZ / (float)(SHORTEST_PERIOD + best);
    const phasor step = turn(best_bpm, 1);
    const float share = 2 * power_of(goertzel(wave, step)) * inverse(N_EMPHASISED * energy);
    const float longer = dips[best] + least_mismatch + square(motion_g / still_g);
    phasor line = turn(best_bpm, SHORTEST_PERIOD);
    float shorter = 1;
    for (int i = 0; i < HMM_PERIODS; i++, line = times(line, step)) {
        shorter = clip(dips[i] - share * (1 - line.re), 0, shorter);
        const float ratio = (shorter + least_mismatch) / longer / clearly;
        t->period.overtones[i] = pack(ratio > 1 ? log_of(ratio) : 0);
    }
}

/* The result of `overtones` for the longest period that still belongs to this rate. That period is
 * 25% longer than the rate's period, so that a pulse whose rate varies is not penalised. */
static float overtone_at(const hmm_tracker *t, int state) {
    const float longest = 1.25f * 60 * HMM_WORKING_HZ / (float)(LOWEST_BPM + state);
    const int period = (int)rintf(least(longest, LONGEST_PERIOD));
    return unpack(t->period.overtones[period - SHORTEST_PERIOD]);
}
