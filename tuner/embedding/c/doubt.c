/* ---- doubt: how far an estimate may be off. The belief alone is a poor guide ---- */

/* A moving rate is missed by what it covers in a few windows. */
static float trend_bpm(hmm_tracker *t, float state) {
    const float windows = 4.5f, keep = 0.7f, steepest_bpm = 8;
    const float change = t->is_first ? 0 : state - t->track.state;
    t->track.state = state;
    fading_mean(t, &t->track.trend, clip(change, -steepest_bpm, steepest_bpm), keep);
    return windows * absolute(t->track.trend);
}

/* How far the 90% interval reaches to a side on which the belief has this tail. Motion that no
 * accelerometer reports counts as `absence` too. */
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

typedef struct {
    float below_bpm, above_bpm, confidence;
} doubts;

/* Corrects for what the belief cannot know. `counted` is the share of the estimate that is a count
 * of upstrokes, to which the belief's doubt does not apply. Uneven beats that were not counted
 * leave twice the error. */
static doubts with_rhythm(doubts doubt, const rhythm_signs *signs, float counted, float bpm) {
    /* A count misses more beats than it adds. */
    const float below_share = 0.5f, above_share = 0.75f;
    /* With no accelerometer, the track follows the cadence in about this share of a run. */
    const float cadence_share = 0.4f;
    const float uneven_bpm = (2 - counted) * signs->unevenness * bpm;
    /* If errors fall off exponentially and a tenth lie beyond the reach, this many are near. */
    const float mean_reach_bpm = most((below_share + above_share) / 2 * uneven_bpm, 0.5f);
    const float near_share = 1 - raised(0.1f, 5 / mean_reach_bpm);
    const float believed = doubt.confidence * (1 - cadence_share * signs->unsensed_motion);
    doubt.below_bpm = most((1 - counted) * doubt.below_bpm, below_share * uneven_bpm);
    doubt.above_bpm = most((1 - counted) * doubt.above_bpm, above_share * uneven_bpm);
    doubt.confidence = least(believed + counted * (1 - believed), near_share);
    return doubt;
}
