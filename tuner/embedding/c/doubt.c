/* ---- doubt: how far an estimate may be off. The belief alone is a poor guide ---- */

/* A moving rate is missed by what it covers in a few windows. */
static float trend_bpm(hmm_tracker *t, float state) {
    const float windows = 4.5f, keep = 0.7f, steepest_bpm = 8;
    const float change = t->is_first ? 0 : state - t->track.state;
    t->track.state = state;
    fading_mean(t, &t->track.trend, clip(change, -steepest_bpm, steepest_bpm), keep);
    return windows * fabsf(t->track.trend);
}

/* How far the 90% interval reaches to a side on which the belief has this tail. */
static float reach_bpm(float tail_bpm, float trend, float absence) {
    /* Around even the clearest peak the belief is about blur_bpm wide. */
    const float blur_bpm = 5.5f, tail_share = 0.5f, absence_bpm = 24;
    return tail_share * most(tail_bpm - blur_bpm, 0) + absence_bpm * absence + trend;
}

/* The chance of being within 5 bpm: the belief's own odds, tempered, and less with no pulse. */
static float confidence(const hmm_bfloat *belief, float state, float absence) {
    const float odds_gain = 3, odds_exponent = 0.75f, absence_penalty = 3, absence_cap = 0.3f;
    const float share =
        clip(share_near(belief, state, 5), 0.001f, 0.999f - absence_cap * square(absence));
    const float odds = odds_gain * raised(share / (1 - share), odds_exponent) *
                       expf(-absence_penalty * square(absence));
    return odds / (1 + odds);
}
