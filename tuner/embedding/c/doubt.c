/* ---- doubt: the interval and the confidence. The belief alone predicts the error poorly ---- */

/* When the rate is changing, the error is about the change over a few windows. */
static float trend_bpm(hmm_tracker *t, float state) {
    const float windows = 4.5f, keep = 0.7f, steepest_bpm = 8;
    const float change = t->is_first ? 0 : state - t->track.state;
    t->track.state = state;
    fading_mean(t, &t->track.trend, clip(change, -steepest_bpm, steepest_bpm), keep);
    return windows * absolute(t->track.trend);
}

/* How far the 90% interval reaches on the side where the belief's tail is `tail_bpm` long.
 * `absence` includes motion that is seen in the PPG when there is no accelerometer. */
static float reach_bpm(float tail_bpm, float trend, float absence) {
    /* Around even the clearest peak the belief is about blur_bpm wide. */
    const float blur_bpm = 5.5f, tail_share = 0.5f, absence_bpm = 24;
    return tail_share * most(tail_bpm - blur_bpm, 0) + absence_bpm * absence + trend;
}

/* The probability that the estimate is within 5 bpm of the true rate. It is the belief's odds of
 * that, recalibrated, and lowered when the pulse is less visible. */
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

/* Corrects the interval and the confidence for uneven beats and for unsensed motion. `counted` is
 * the share of the estimate that comes from a count of upstrokes. The belief's uncertainty does not
 * apply to that share. Uneven beats that were not counted give twice the error. */
static doubts with_rhythm(doubts doubt, const rhythm_signs *signs, float counted, float bpm) {
    /* The reach above is larger, because a count misses more beats than it adds. */
    const float below_share = 0.5f, above_share = 0.75f;
    /* With no accelerometer, the track follows the cadence in about this share of a run. */
    const float cadence_share = 0.4f;
    const float uneven_bpm = (2 - counted) * signs->unevenness * bpm;
    /* The share of errors under 5 bpm, if errors are exponential and a tenth exceed the reach. */
    const float mean_reach_bpm = most((below_share + above_share) / 2 * uneven_bpm, 0.5f);
    const float near_share = 1 - raised(0.1f, 5 / mean_reach_bpm);
    const float believed = doubt.confidence * (1 - cadence_share * signs->unsensed_motion);
    doubt.below_bpm = most((1 - counted) * doubt.below_bpm, below_share * uneven_bpm);
    doubt.above_bpm = most((1 - counted) * doubt.above_bpm, above_share * uneven_bpm);
    doubt.confidence = least(believed + counted * (1 - believed), near_share);
    return doubt;
}
