/* ---- regression: filters that predict each channel from the acceleration ----
 *
 * With X the lagged sources and y the PPG, G = keep G + w X'X and b = keep b + w X'y. The filter
 * solves (G + ridge I) h = b. Tap `source * HMM_LAGS + lag` is that source, `lag` samples late.
 * G and its Cholesky factor are lower triangles, stored row after row.
 */

static inline int row_start(int row) { return row * (row + 1) / 2; }

/* Adds one diagonal of the block of G for two sources, starting at these lags. Each sum along the
 * diagonal is the previous sum moved one sample earlier, so only its two end terms change. */
static void add_diagonal(hmm_tracker *t, int source, int lag, int other, int other_lag, float w) {
    const float *x = t->a.design[source] + HMM_LAGS, *y = t->a.design[other] + HMM_LAGS;
    float sum = dot(x - lag, y - other_lag, HMM_STEP);
    while (lag < HMM_LAGS && other_lag < HMM_LAGS) {
        const int row = source * HMM_LAGS + lag++, column = other * HMM_LAGS + other_lag++;
        t->regression.gram[row_start(row) + column] += w * sum;
        sum += x[-lag] * y[-other_lag] - x[HMM_STEP - lag] * y[HMM_STEP - other_lag];
    }
}

/* Adds the 2 s that begin at sample `first` of the window. */
static void add_step(hmm_tracker *t, int first, float weight) {
    float *target = t->a.design[HMM_SOURCES];
    for (int source = 0; source < HMM_SOURCES; source++) {
        unpack_all(t->signals.sources[source] + first, HMM_LAGS + HMM_STEP, t->a.design[source]);
        for (int other = 0; other <= source; other++)
            for (int lag = 0; lag < HMM_LAGS; lag++) {
                add_diagonal(t, source, lag, other, 0, weight);
                if (lag > 0 && other < source) add_diagonal(t, source, 0, other, lag, weight);
            }
    }
    for (int channel = 0; channel < HMM_CHANNELS; channel++) {
        float *cross = t->regression.cross[channel];
        unpack_all(t->signals.ppg[channel] + first, HMM_STEP, target);
        for (int source = 0; source < HMM_SOURCES; source++)
            for (int lag = 0; lag < HMM_LAGS; lag++)
                *cross++ += weight * dot(t->a.design[source] + HMM_LAGS - lag, target, HMM_STEP);
    }
    t->regression.count += weight * HMM_STEP;
}

static void cholesky(const float *gram, float ridge, float *factor) {
    for (int row = 0; row < HMM_TAPS; row++) {
        float *own = factor + row_start(row);
        for (int column = 0; column <= row; column++) {
            const float *above = factor + row_start(column);
            const float rest = *gram++ - dot(own, above, column);
            /* A pivot can fall below the ridge only through rounding errors. */
            own[column] = column < row ? rest / above[column] : square_root(most(rest, 0) + ridge);
        }
    }
}

static void solve(const float *factor, const float *right, float *solution) {
    for (int row = 0; row < HMM_TAPS; row++) {
        const float *own = factor + row_start(row);
        solution[row] = (right[row] - dot(own, solution, row)) / own[row];
    }
    for (int row = HMM_TAPS - 1; row >= 0; row--) {
        const float *own = factor + row_start(row);
        solution[row] /= own[row];
        for (int column = 0; column < row; column++)
            solution[column] -= own[column] * solution[row];
    }
}

/* Adds the samples that no earlier fit has used, and solves for the filters. */
static void fading_ridge(hmm_tracker *t, float weight) {
    /* The beat itself shakes a resting wrist by a few mg, and must not be cancelled as motion. */
    const float ridge_share = 3e-3f, still_g = 0.003f;
    const float keep = keep_for(t->constants->memory_s);
    for (int i = 0; i < HMM_TRIANGLE; i++) t->regression.gram[i] *= keep;
    for (int channel = 0; channel < HMM_CHANNELS; channel++)
        for (int tap = 0; tap < HMM_TAPS; tap++) t->regression.cross[channel][tap] *= keep;
    t->regression.count *= keep;
    for (; t->regression.n_fresh_steps > 0; t->regression.n_fresh_steps--)
        add_step(t, HMM_WINDOW - t->regression.n_fresh_steps * HMM_STEP, weight);

    float trace = 0;
    for (int row = 0; row < HMM_TAPS; row++) trace += t->regression.gram[row_start(row) + row];
    const float ridge =
        ridge_share * trace * inverse(HMM_TAPS) + square(still_g) * t->regression.count;
    cholesky(t->regression.gram, ridge, t->a.factor);
    for (int channel = 0; channel < HMM_CHANNELS; channel++)
        solve(t->a.factor, t->regression.cross[channel], t->b.fit.filters[channel]);
}

/* The channel's newest filter, applied to the whole window. */
static void predict(hmm_tracker *t, int channel, float *predicted) {
    const float *filter = t->b.fit.filters[channel];
    memset(predicted, 0, HMM_WINDOW * sizeof *predicted);
    for (int source = 0; source < HMM_SOURCES; source++) {
        unpack_all(t->signals.sources[source], HMM_LAGS + HMM_WINDOW, t->b.fit.source);
        for (int lag = 0; lag < HMM_LAGS; lag++) {
            const float weight = *filter++, *samples = t->b.fit.source + HMM_LAGS - lag;
            for (int i = 0; i < HMM_WINDOW; i++)
                predicted[i] = multiply_add(weight, samples[i], predicted[i]);
        }
    }
}
