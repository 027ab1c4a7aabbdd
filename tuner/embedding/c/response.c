/* ---- response: the heart rate that this wearer's motion predicts ---- */

static const float HARDEST_MOTION_G = 2;

/* 0 for a still wrist, and close to 1 for any clear motion. */
static float stirring(float motion_g) { return motion_g / (motion_g + 0.1f); }

/* Updates `expected_bpm` for the new window, and returns its change. */
static float response(hmm_tracker *t, float motion_g) {
    const float creep_s = 150;
    const hmm_constants *c = t->constants;
    const float g = least(motion_g, HARDEST_MOTION_G), keep = keep_for(c->rise_s);
    const float before_bpm = t->response.expected_bpm;
    t->response.expected_bpm =
        c->own_rest_bpm +
        c->stir_bpm * fading_mean(t, &t->response.stirring, stirring(g), keep) +
        c->rise_bpm_per_g * fading_mean(t, &t->response.quick_g, g, keep) +
        c->creep_bpm_per_g * fading_mean(t, &t->response.slow_g, g, keep_for(creep_s));
    return t->is_first ? 0 : t->response.expected_bpm - before_bpm;
}
