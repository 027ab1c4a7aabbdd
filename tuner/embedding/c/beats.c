/* ---- beats: the mean rate over a window, from the change of the pulse's phase ---- */

#define N_LOOKS 9

/* The pulse's phasor under a Gaussian taper (a "look") around sample `centre`. The taper's mean
 * time goes to `time_s`. */
static phasor look(const hmm_bfloat *wave, phasor step, float centre, float *time_s) {
    /* Long enough to separate a resting pulse from its second harmonic, and short enough to follow
     * the change of rate with each breath. */
    const float variance = square(0.8f * HMM_WORKING_HZ);
    /* From one sample of a Gaussian to the next, the ratio shrinks by a constant factor. */
    const float shrinking = expf(-1 / variance);
    float weight = expf(-0.5f * square(centre) / variance);
    float ratio = expf((centre - 0.5f) / variance), total = 0, moment = 0;
    phasor carrier = {1, 0}, sum = {0, 0};
    for (int i = 0; i < HMM_WINDOW; i++, carrier = times(carrier, step)) {
        const float seen = weight * unpack(wave[i]);
        sum.re += seen * carrier.re;
        sum.im += seen * carrier.im;
        total += weight;
        moment += weight * (float)i;
        weight *= ratio;
        ratio *= shrinking;
    }
    sum.re /= total;
    sum.im /= total;
    *time_s = moment / total / HMM_WORKING_HZ;
    return sum;
}

/* A spectrum's peak is the rate that lasted longest, but a reference counts beats. So this counts
 * the cycles of the pulse's phase. The count can miss a beat only where the amplitude dips, so
 * `steadiness` is the lowest amplitude divided by the mean amplitude. */
static float counted_bpm(const hmm_bfloat *wave, float near_bpm, float *steadiness) {
    const float bpm = nearest_bpm(near_bpm);
    const phasor step = turn(bpm, -1);
    float first_s, last_s = 0, angle = 0;
    phasor before = look(wave, step, 0, &first_s);
    float weakest = square_root(power_of(before)), total = weakest;
    for (int i = 1; i < N_LOOKS; i++) {
        const phasor now = look(wave, step, (float)(i * (HMM_WINDOW - 1)) / (N_LOOKS - 1), &last_s);
        const phasor turned = times(now, conjugate(before));
        const float amplitude = square_root(power_of(now));
        angle += atan2f(turned.im, turned.re);
        weakest = least(weakest, amplitude);
        total += amplitude;
        before = now;
    }
    *steadiness = weakest * inverse(total / N_LOOKS);
    return bpm + 60 * angle / (2 * PI) / (last_s - first_s);
}
