/* ---- markov: a belief about a position that takes random steps on a grid ---- */

static float total_of(const hmm_bfloat *belief) {
    float total = 0;
    for (int state = 0; state < HMM_RATES; state++) total += unpack(belief[state]);
    return total;
}

static void make_uniform(hmm_bfloat *belief) {
    for (int state = 0; state < HMM_RATES; state++) belief[state] = pack(1.0f / HMM_RATES);
}

/* Scales to a sum of 1, and returns what the sum was. */
static float normalise(hmm_bfloat *belief) {
    const float total = total_of(belief), scale = 1 / total;
    for (int state = 0; state < HMM_RATES; state++)
        belief[state] = pack(unpack(belief[state]) * scale);
    return total;
}

/* Moves the belief one window forward. `work` begins with the weights of the steps from +reach down
 * to -reach, and the rest of `work` is overwritten. Probability that moves off the grid is lost. */
static void take_step(hmm_bfloat *belief, float *work, int reach, float jump) {
    const int width = 2 * reach + 1;
    float *padded = work + width, total = 0;
    for (int i = 0; i < width; i++) total += work[i];
    memset(padded, 0, (size_t)(HMM_RATES + 2 * reach) * sizeof *padded);
    unpack_all(belief, HMM_RATES, padded + reach);
    for (int state = 0; state < HMM_RATES; state++)
        belief[state] = pack(jump + dot(work, padded + state, width) / total);
}

/* The position below which `share` of the belief lies. State j is spread evenly over j +- 1/2. */
static float quantile(const hmm_bfloat *belief, float share) {
    const float wanted = share * total_of(belief);
    float below = 0;
    int state = 0;
    while (state < HMM_RATES - 1 && below + unpack(belief[state]) < wanted)
        below += unpack(belief[state++]);
    return (float)state - 0.5f + (wanted - below) * inverse(unpack(belief[state]));
}

/* The share that lies within `reach` of `centre`, spread as in `quantile`. */
static float share_near(const hmm_bfloat *belief, float centre, float reach) {
    float share = 0;
    for (int state = 0; state < HMM_RATES; state++)
        share += clip(reach + 0.5f - absolute((float)state - centre), 0, 1) * unpack(belief[state]);
    return share / total_of(belief);
}

static int nearest_state(float position) { return (int)clip(position + 0.5f, 0, HMM_RATES - 1); }
