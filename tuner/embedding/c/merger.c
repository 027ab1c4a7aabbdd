/* ---- merger: adds the channels with matching signs, and prefers those with sharp peaks ---- */

#define N_COARSE_RATES (HMM_RATES / COARSE_BPM)

/* The eigenvector of the agreement's largest eigenvalue, by power iteration. */
static void leading_vector(const hmm_tracker *t, float *vector) {
    int first = 0;
    for (int i = 1; i < HMM_CHANNELS; i++)
        if (t->merger.agreement[i][i] > t->merger.agreement[first][first]) first = i;
    for (int i = 0; i < HMM_CHANNELS; i++) vector[i] = i == first ? 1.0f : 0.0f;
    for (int pass = 0; pass < 32; pass++) {
        float next[HMM_CHANNELS];
        for (int i = 0; i < HMM_CHANNELS; i++)
            next[i] = dot(t->merger.agreement[i], vector, HMM_CHANNELS);
        const float scale = square_root(inverse(dot(next, next, HMM_CHANNELS)));
        for (int i = 0; i < HMM_CHANNELS; i++) vector[i] = next[i] * scale;
    }
}

/* Sums over the pulse's band: of each residual's power, and of each pair's product of peaks. */
static void compare_channels(hmm_tracker *t, float *powers, float products[][HMM_CHANNELS]) {
    sweep s;
    start_sweep(&s, LOWEST_BPM + COARSE_BPM / 2);
    for (int bin = 0; bin < N_COARSE_RATES; bin++, advance(&s)) {
        phasor peaks[HMM_CHANNELS];
        for (int i = 0; i < HMM_CHANNELS; i++) {
            const phasor value = coarse_bin(&s, t->a.parts[i].residual);
            const phasor size = {square_root(power_of(value)), 0};
            powers[i] += power_of(value);
            peaks[i] = times(value, size);
            for (int j = 0; j <= i; j++) products[i][j] += times(peaks[i], conjugate(peaks[j])).re;
        }
    }
}

/* The factor of each channel. Its sign comes from how the residuals' peaks have agreed so far. The
 * absolute values of the factors add up to 1. */
static void channel_gains(hmm_tracker *t, float *gains) {
    /* The agreement fades over a day. Otherwise its sum would grow until new windows had no
     * effect. */
    const float keep = 1 - STEP_S / 86400;
    float powers[HMM_CHANNELS] = {0}, products[HMM_CHANNELS][HMM_CHANNELS] = {{0}};
    float polarities[HMM_CHANNELS], total = 0;
    compare_channels(t, powers, products);
    for (int i = 0; i < HMM_CHANNELS; i++) {
        const float scale = inverse(powers[i]) * N_COARSE_RATES;
        for (int j = 0; j <= i; j++) {
            const float product = products[i][j] * scale * inverse(powers[j]);
            t->merger.agreement[j][i] = t->merger.agreement[i][j] =
                keep * t->merger.agreement[i][j] + product;
        }
        const float peakedness = most(products[i][i] * scale * inverse(powers[i]), 1);
        gains[i] = square_root(scale) * raised(peakedness, t->constants->quality_exponent);
        total += gains[i];
    }
    leading_vector(t, polarities);
    for (int i = 0; i < HMM_CHANNELS; i++)
        gains[i] *= polarities[i] < 0 ? -inverse(total) : inverse(total);
}

/* The merged parts take the first channel's place, and the merged wave goes to `wave`. */
static void merge_channels(hmm_tracker *t, float *wave) {
    float gains[HMM_CHANNELS] = {1};
    if (HMM_CHANNELS > 1) channel_gains(t, gains);
    for (int i = 0; i < HMM_WINDOW; i++) {
        float residual = 0, artefact = 0, plain = 0;
        for (int channel = 0; channel < HMM_CHANNELS; channel++) {
            residual += gains[channel] * t->a.parts[channel].residual[i];
            artefact += gains[channel] * t->a.parts[channel].artefact[i];
            plain += gains[channel] * unpack(t->a.parts[channel].wave[i]);
        }
        t->a.parts[0].residual[i] = residual;
        t->a.parts[0].artefact[i] = artefact;
        wave[i] = plain;
    }
}
