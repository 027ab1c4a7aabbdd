/* ---- signals: from raw samples to the last 8 s, high-passed and whitened ---- */

#define STEPS_A_WINDOW (HMM_WINDOW / HMM_STEP)
#define LONGEST_BRIDGED_GAP HMM_WORKING_HZ

/* The filters get a signal's change from sample to sample as input, so their coefficients leave out
 * one zero at 0 Hz. A DC level in the millions then causes no loss of precision. */

/* A Butterworth band-pass from 0.6 to 4 Hz, the frequencies of a moving limb. */
static const float LIMB_BAND[2][5] = {
    {0.26074317f, 0.26074317f, 0, -0.83004931f, 0.36932562f},
    {0.42947507f, 0, -0.42947507f, -1.79857568f, 0.82405691f},
};

static void design_high_pass(float cutoff_hz, float *section) {
    const phasor half = turn(60 * cutoff_hz, 0.5f);
    const float k = half.im / half.re, root_2 = 1.41421356f;
    const float gain = 1 / (1 + root_2 * k + k * k);
    section[0] = gain;
    section[1] = -gain;
    section[2] = 0;
    section[3] = 2 * (k * k - 1) * gain;
    section[4] = (1 - root_2 * k + k * k) * gain;
}

/* The change since the last value. A missing value counts as no change. */
static float change_of(hmm_input *input, float value) {
    if (!is_number(value)) return 0;
    const float change = input->has_begun ? value - input->last : 0;
    input->last = value;
    input->has_begun = 1;
    return change;
}

static hmm_bfloat conditioned(const hmm_tracker *t, hmm_input *input, float change) {
    const float high = biquad(t->signals.high_pass, &input->high_pass, change);
    const float whitened = high - t->constants->whitening * input->last_high;
    input->last_high = high;
    return pack(whitened);
}

static int one_more(int count) { return count < HMM_WINDOW ? count + 1 : count; }

static void take_ppg(hmm_tracker *t, const float *ppg) {
    int is_missing = 1;
    for (int channel = 0; channel < HMM_CHANNELS; channel++) {
        hmm_input *input = &t->signals.ppg_input[channel];
        int *since_change = &t->signals.since_change[channel];
        const float change = change_of(input, ppg[channel]);
        t->signals.ppg[channel][t->signals.n_filled] = conditioned(t, input, change);
        *since_change = change != 0 ? 0 : one_more(*since_change);
        if (is_number(ppg[channel])) is_missing = 0;
    }
    t->signals.n_missing = is_missing ? one_more(t->signals.n_missing) : 0;
    t->signals.since_gap =
        t->signals.n_missing > LONGEST_BRIDGED_GAP ? 0 : one_more(t->signals.since_gap);
}

/* The magnitude is a fourth source, because no linear filter of the axes can produce it. */
static void take_acceleration(hmm_tracker *t, const float *acc_g) {
    const int now = t->signals.n_filled;
    hmm_input *inputs = t->signals.source_input;
    float squares = 0, change = 0;
    for (int axis = 0; axis < 3; axis++) {
        const float moved = change_of(&inputs[axis], acc_g[axis]);
        hmm_delays *delays = t->signals.limb[axis];
        const float limb = biquad(LIMB_BAND[1], delays + 1, biquad(LIMB_BAND[0], delays, moved));
        t->signals.limb_energy[now / HMM_STEP] += square(limb);
        t->signals.sources[axis][HMM_LAGS + now] = conditioned(t, &inputs[axis], moved);
        squares += square(inputs[axis].last);
    }
    if (inputs[0].has_begun || inputs[1].has_begun || inputs[2].has_begun)
        change = change_of(&inputs[3], square_root(squares));
    t->signals.sources[3][HMM_LAGS + now] = conditioned(t, &inputs[3], change);
}

/* Makes room for the next window's newest samples. */
static void drop_oldest_step(hmm_tracker *t) {
    const size_t n_kept = HMM_WINDOW - HMM_STEP;
    float *energy = t->signals.limb_energy;
    for (int channel = 0; channel < HMM_CHANNELS; channel++) {
        hmm_bfloat *row = t->signals.ppg[channel];
        memmove(row, row + HMM_STEP, n_kept * sizeof *row);
    }
    for (int source = 0; source < HMM_SOURCES; source++) {
        hmm_bfloat *row = t->signals.sources[source];
        memmove(row, row + HMM_STEP, (HMM_LAGS + n_kept) * sizeof *row);
    }
    memmove(energy, energy + 1, (STEPS_A_WINDOW - 1) * sizeof *energy);
    energy[STEPS_A_WINDOW - 1] = 0;
    t->signals.n_filled = (int)n_kept;
}

/* True if the channel is not flat in this window. */
static int is_alive(const hmm_tracker *t, int channel) {
    return t->signals.since_change[channel] < HMM_WINDOW - 1;
}

static int is_usable(const hmm_tracker *t) {
    int any_alive = 0;
    for (int channel = 0; channel < HMM_CHANNELS; channel++) any_alive |= is_alive(t, channel);
    return any_alive && t->signals.since_gap == HMM_WINDOW;
}

/* The RMS acceleration at the frequencies of a moving limb. */
static float window_motion_g(const hmm_tracker *t) {
    float energy = 0;
    for (int step = 0; step < STEPS_A_WINDOW; step++) energy += t->signals.limb_energy[step];
    return square_root(energy / HMM_WINDOW);
}
