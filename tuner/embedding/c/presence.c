/* ---- presence: whether there is a pulse at all ----
 *
 * A pulse is a spectral peak that lasts. A simple tracker predicts each window's spectrum. Its gain
 * is the log of how much better that prediction is than a uniform guess. The gain above what noise
 * reaches is added to a running sum with a lower and an upper bound.
 */

typedef struct {
    int has_pulse;
    float absence;  /* from 0 (certainly a pulse) to 1 (certainly no pulse) */
    int peak_state; /* the state that stands out most from the noise */
    float clarity;  /* how clearly peak_state stands out, from 0 to 1 */
} sighting;

static void presence_steps(hmm_tracker *t) {
    const int reach = 10;
    for (int i = 0; i <= 2 * reach; i++)
        t->b.work[i] = expf(-0.5f * square((float)(reach - i) / 3));
    take_step(t->presence.belief, t->b.work, reach, 1e-4f);
}

/* The residual divided by the noise, which is the floor plus a fixed share of the artefact. */
static float usual_contrast(powers p) { return p.residual / (p.floor + 0.1f * p.artefact); }

static sighting presence(hmm_tracker *t) {
    /* Because windows overlap, even pure noise has a small gain. */
    const float noise_gain = 0.2f, lowest_tally = -0.8f, highest_tally = 1.6f, clear_contrast = 20;
    hmm_bfloat *belief = t->presence.belief;
    sighting seen = {0, 0, 0, 0};
    float mean = 0, mean_square = 0, peak = 0;
    for (int state = 0; state < HMM_RATES; state++) {
        const float first = usual_contrast(powers_at(t, state, 1));
        const float second = usual_contrast(powers_at(t, state, 2));
        /* Baseline drift rises toward the lowest rates more steeply than the noise floor does. */
        const float slowness = square(45 / (float)(LOWEST_BPM + state));
        const float drift = 1 + slowness * slowness * slowness;
        const float likelihood = square_root(1 + first / drift) * (1 + 0.3f * least(second, 9));
        belief[state] = pack(unpack(belief[state]) * likelihood);
        mean += likelihood / HMM_RATES;
        mean_square += square(likelihood) / HMM_RATES;
        if (first > peak) {
            peak = first;
            seen.peak_state = state;
        }
    }
    const float foretold = normalise(belief);
    /* The first window has no prediction, so its gain comes from how peaked its spectrum is. */
    const float gain = log_of((t->is_first ? square_root(mean_square) : foretold) / mean);
    t->presence.tally = clip(t->presence.tally + gain - noise_gain, lowest_tally, highest_tally);
    seen.has_pulse = t->presence.tally > 0;
    seen.absence = (highest_tally - t->presence.tally) / (highest_tally - lowest_tally);
    seen.clarity = square(peak) / (square(peak) + square(clear_contrast));
    return seen;
}
