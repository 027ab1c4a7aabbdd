/* ---- rhythm: beats that are uneven, and motion that no accelerometer reports ---- */

typedef struct {
    float countable;       /* from 0 to 1: the beats are uneven, and clear enough to count */
    float unevenness;      /* the recent change between intervals; 0 for an even pulse */
    float unsensed_motion; /* from 0 to 1: the PPG shows motion, and there is no accelerometer */
} rhythm_signs;

/* A soft threshold: 0 at `false_at`, 1 at `true_at`, and linear between them. */
static float degree(float value, float false_at, float true_at) {
    return clip((value - false_at) / (true_at - false_at), 0, 1);
}

/* The share of the power that lies away from the highest peak and its multiples. */
static float scattered_share(const hmm_tracker *t) {
    const int line_reach_bpm = 8;
    const hmm_bfloat *power = t->b.power.residual + LOWEST_BPM - FIRST_BIN_BPM;
    int line = 0;
    float near_power = 0;
    for (int state = 1; state < HMM_RATES; state++)
        if (unpack(power[state]) > unpack(power[line])) line = state;
    for (int state = 0; state < HMM_RATES; state++)
        if ((LOWEST_BPM + state + line_reach_bpm) % (LOWEST_BPM + line) <= 2 * line_reach_bpm)
            near_power += unpack(power[state]);
    return 1 - near_power / total_of(power);
}

/* Noise and motion also give uneven peaks, so unevenness is learnt only from clear beats. */
static rhythm_signs rhythm(hmm_tracker *t, float motion_g) {
    const float lately_keep = 0.8f, unlike = 0.85f, alike = 0.95f;
    /* Unevenness is learnt in about seven clear windows, and forgotten in a hundred others. */
    const float learning = 0.15f, unevenness_keep = 0.99f, most_unevenness = 0.25f;
    /* A working accelerometer has more noise than this. */
    const float no_sensor_g = 1e-4f;
    const float likeness = fading_mean(t, &t->rhythm.likeness, t->upstrokes.likeness, lately_keep);
    const float clear = degree(least(likeness, t->upstrokes.likeness), unlike, alike) *
                        degree(t->upstrokes.skewness, 0.3f, 0.6f) * degree(motion_g, 0.05f, 0.025f);
    float *learnt = &t->rhythm.unevenness;
    *learnt += learning * clear * (least(t->upstrokes.unevenness, most_unevenness) - *learnt);
    *learnt *= unevenness_keep;
    const float uneven = degree(*learnt, 0.06f, 0.1f);

    const float share = t->upstrokes.skewness > 0 ? scattered_share(t) : 0;
    const float scattered = fading_mean(t, &t->rhythm.scattered, share, lately_keep);
    const float disturbed = (1 - degree(likeness, unlike, alike)) * degree(scattered, 0.15f, 0.3f);
    const rhythm_signs signs = {uneven * clear, uneven * *learnt,
                                motion_g < no_sensor_g ? disturbed : 0};
    return signs;
}
