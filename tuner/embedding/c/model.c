/* ---- model: the evidence for each rate, the priors, and the steps between windows ---- */

static const float LEAST_EXPONENT = -25;

/* Moves the belief into the next window, by steps that shift and widen as effort changes. */
static void steps(hmm_tracker *t, float motion_g, float expected_change_bpm) {
    const float tail_width = 3;
    const hmm_constants *c = t->constants;
    const float effort = motion_g / (motion_g + c->half_effort_g);
    const float usual = fading_mean(t, &t->model.effort, effort, keep_for(c->response_s));
    if (t->is_first) return;
    float drift = c->drift_bpm * (effort - usual);
    drift += least(c->trust, 1) * (expected_change_bpm - drift);
    const float width = c->step_bpm + c->drift_doubt * absolute(drift);
    for (int i = 0; i <= 2 * HMM_REACH; i++) {
        const float miss = -0.5f * square(((float)(HMM_REACH - i) - drift) / width);
        const float tail = expf(most(miss / square(tail_width), LEAST_EXPONENT));
        t->b.work[i] = expf(most(miss, LEAST_EXPONENT)) + c->step_tail / tail_width * tail;
    }
    take_step(t->model.belief, t->b.work, HMM_REACH, c->jump);
}

/* A swinging arm leaves a peak at half the cadence, so the limit is low during motion. On a still
 * wrist, a weak peak at half the rate of a strong peak is the pulse, so the limit is high. */
static float harmonic_limit(const hmm_constants *c, float motion_g) {
    const float still_g = 0.02f;
    return c->harmonic_limit + c->still_limit / (1 + square(motion_g / still_g));
}

/* The log of how far a rate and its harmonic stand out from the noise around them. */
static float contrast(const hmm_tracker *t, int state, float limit) {
    const float noise_peak = 4;
    const hmm_constants *c = t->constants;
    const powers low = powers_at(t, state, 1), high = powers_at(t, state, 2);
    const float leaked = c->leak * low.artefact, leaked_high = c->leak * high.artefact;
    const float first =
        c->base_evidence + (low.residual + c->masked_evidence * leaked) / (low.floor + leaked);
    const float second = (high.residual + leaked_high) / (high.floor + leaked_high);
    /* Without a ceiling, a clean pulse would also be evidence for half of its own rate. */
    const float ceiling = noise_peak + limit * first * low.floor / high.floor;
    const float support = 1 + c->harmonic_weight * second * ceiling / (second + ceiling);
    return log_of(first * square(support)) - c->overtone_weight * overtone_at(t, state);
}

/* The log of the share of the whole spectrum that a rate and its harmonic have. */
static float dominance(const hmm_tracker *t, int state, float limit) {
    const float peak_power = 16;
    const hmm_constants *c = t->constants;
    const powers low = powers_at(t, state, 1), high = powers_at(t, state, 2);
    const float power =
        low.residual + c->harmonic_weight * least(high.residual, limit * low.residual);
    return log_of(1 + power / (peak_power + c->peak_doubt * (low.floor + c->leak * low.artefact)));
}

/* The negative log of a heavy-tailed prior that is flat from low_bpm to high_bpm. */
static float surprise(float bpm, float low_bpm, float high_bpm) {
    const float log_width = 0.3f;
    if (bpm >= low_bpm && bpm <= high_bpm) return 0;
    return log_of(1 + square(log_of(bpm / clip(bpm, low_bpm, high_bpm)) / log_width));
}

/* The negative log of the prior from the wearer's response. Stress can raise a slow heart rate
 * without any motion, so the side above the centre is wider. */
static float own_surprise(float bpm, float centre_bpm, float scatter) {
    const float width_in_scatters = 2, even_from_bpm = 140;
    const float miss = log_of(bpm / centre_bpm) / (width_in_scatters * scatter);
    return log_of(1 + square(miss > 0 ? miss / most(even_from_bpm / centre_bpm, 1) : miss));
}

static float nearest_bpm(float bpm) {
    return (float)(LOWEST_BPM + nearest_state(bpm - LOWEST_BPM));
}

/* The rates that are likely in one window. */
typedef struct {
    /* The general prior is flat from the rate that sustained motion suggests, up to easy_bpm. */
    float suggested_bpm, low_bpm, high_bpm;
    float own_bpm, own_weight;
} priors;

static priors find_priors(hmm_tracker *t, float motion_g, const sighting *seen) {
    const hmm_constants *c = t->constants;
    const float sustained_g =
        fading_mean(t, &t->model.sustained_g, least(motion_g, HARDEST_MOTION_G), keep_for(30));
    priors p;
    p.suggested_bpm = nearest_bpm(c->rest_bpm + c->bpm_per_g * sustained_g);
    const float anchor_bpm = nearest_bpm(p.suggested_bpm + t->model.plateau_offset);
    p.low_bpm = least(p.suggested_bpm, anchor_bpm);
    p.high_bpm = most(most(p.suggested_bpm, nearest_bpm(c->easy_bpm)), anchor_bpm);
    p.own_bpm = nearest_bpm(t->response.expected_bpm + t->model.peak_offset);
    /* The wearer's prior is off on a still wrist. No motion hides the pulse then, and the wearer
     * may be asleep or cycling. */
    p.own_weight = 0.35f * c->trust * stirring(motion_g) * (1 + seen->absence);
    return p;
}

/* The first window overlaps no earlier one, so its evidence and its prior count more. */
static float opening_score(const hmm_tracker *t, const priors *p, float bpm, float score) {
    const float opening_prior = 3;
    const hmm_constants *c = t->constants;
    const float opening = surprise(bpm, p->low_bpm, p->high_bpm);
    return score * c->opening_weight -
           (opening_prior * c->opening_weight - 1) * c->prior_weight * opening;
}

/* Moves both priors toward the highest peak, if that peak is clear and agrees with the belief. */
static void learn(hmm_tracker *t, const priors *p, const sighting *seen) {
    const float same_peak_bpm = 5, own_learning = 0.1f, own_keep = 0.995f;
    const float mark = (float)seen->peak_state, mark_bpm = LOWEST_BPM + mark;
    const float move = seen->clarity * share_near(t->model.belief, mark, same_peak_bpm + 0.5f);
    float *plateau = &t->model.plateau_offset, *peak = &t->model.peak_offset;
    *plateau += t->constants->learning * move * (mark_bpm - p->suggested_bpm - *plateau);
    *peak += own_learning * move * (mark_bpm - t->response.expected_bpm - *peak);
    *peak *= own_keep;
}

/* Weighs the belief by this window's evidence and by the priors. */
static void beliefs(hmm_tracker *t, float motion_g, const sighting *seen) {
    const hmm_constants *c = t->constants;
    const priors p = find_priors(t, motion_g, seen);
    const float limit = harmonic_limit(c, motion_g);
    hmm_bfloat *belief = t->model.belief;
    for (int state = 0; state < HMM_RATES; state++) {
        const float bpm = (float)(LOWEST_BPM + state);
        float score = c->evidence_weight * contrast(t, state, limit) +
                      c->peak_weight * dominance(t, state, limit);
        if (t->is_first) score = opening_score(t, &p, bpm, score);
        score = clip(score, LEAST_EXPONENT, -LEAST_EXPONENT);
        score -= c->prior_weight * surprise(bpm, p.low_bpm, p.high_bpm);
        if (p.own_weight > 0) score -= p.own_weight * own_surprise(bpm, p.own_bpm, c->scatter);
        const int is_in_range = absolute(bpm - clip(bpm, c->min_bpm, c->max_bpm)) <= 0.5f;
        belief[state] = pack(is_in_range ? unpack(belief[state]) * expf(score) : 0);
    }
    normalise(belief);
    learn(t, &p, seen);
}
