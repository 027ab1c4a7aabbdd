/* ---- upstrokes: single beats in a window: their rate, how uneven and how alike they are ----
 *
 * Whitening makes the wave nearly the PPG's slope, so each beat's upstroke is a sharp peak.
 */

#define PEAK_REACH 5  /* a peak is the highest sample this far to either side */
#define SHAPE_REACH 4 /* shapes are compared this far to either side of their peaks */
#define SHAPE_LENGTH (2 * SHAPE_REACH + 1)
#define MOST_PEAKS (HMM_WINDOW / (PEAK_REACH + 1) + 1)

typedef struct {
    int n;
    unsigned char at[MOST_PEAKS];
} peak_list;

/* Centres the wave and flips it if its upstrokes point down. Returns its absolute skewness. */
static float turn_upright(float *wave) {
    float mean = 0, squares = 0, cubes = 0;
    for (int i = 0; i < HMM_WINDOW; i++) mean += wave[i];
    mean /= HMM_WINDOW;
    for (int i = 0; i < HMM_WINDOW; i++) {
        wave[i] -= mean;
        squares += square(wave[i]);
        cubes += square(wave[i]) * wave[i];
    }
    if (cubes < 0)
        for (int i = 0; i < HMM_WINDOW; i++) wave[i] = -wave[i];
    return absolute(cubes) * inverse(squares * square_root(squares / HMM_WINDOW));
}

static float typical_height(const float *wave) {
    float squares = 0, cubes = 0;
    for (int i = 0; i < HMM_WINDOW; i++) {
        if (wave[i] <= 0) continue;
        squares += square(wave[i]);
        cubes += square(wave[i]) * wave[i];
    }
    return cubes * inverse(squares);
}

static int is_peak(const float *wave, int at) {
    for (int away = 1; away <= PEAK_REACH; away++) {
        if (at - away >= 0 && wave[at - away] >= wave[at]) return 0;
        if (at + away < HMM_WINDOW && wave[at + away] > wave[at]) return 0;
    }
    return 1;
}

static void find_peaks(const float *wave, float lowest, peak_list *peaks) {
    peaks->n = 0;
    for (int i = 1; i < HMM_WINDOW - 1; i++)
        if (wave[i] > lowest && is_peak(wave, i)) peaks->at[peaks->n++] = (unsigned char)i;
}

/* A second hump follows most strong beats after the same delay, and an early beat does not. */
static int is_hump(const float *wave, const peak_list *strong, int delay, float height) {
    const float hump_share = 0.75f;
    int n_seen = 0, n_alike = 0;
    for (int i = 0; i < strong->n; i++) {
        const int at = strong->at[i] + delay;
        if (at + 1 >= HMM_WINDOW) break;
        const float there = most(most(wave[at - 1], wave[at]), wave[at + 1]);
        n_seen++;
        n_alike += height / 2 < there && there < 2 * height;
    }
    return (float)n_alike >= hump_share * (float)n_seen;
}

/* Removes second humps from `peaks`. A weak peak before the first strong peak cannot be classified,
 * so it is removed too. */
static void drop_humps(const float *wave, const peak_list *strong, float strong_height,
                       peak_list *peaks) {
    int n_beats = 0, last_strong = -1;
    for (int i = 0; i < peaks->n; i++) {
        const int at = peaks->at[i];
        if (wave[at] > strong_height)
            last_strong = at;
        else if (last_strong < 0 || is_hump(wave, strong, at - last_strong, wave[at]))
            continue;
        peaks->at[n_beats++] = (unsigned char)at;
    }
    peaks->n = n_beats;
}

/* No beat for 2.4 s means that some were missed. */
static int is_unbroken(const peak_list *beats) {
    const int fewest_beats = 4, longest_wait = 60;
    int last = 0;
    for (int i = 0; i < beats->n; last = beats->at[i++])
        if (beats->at[i] - last > longest_wait) return 0;
    return beats->n >= fewest_beats && HMM_WINDOW - 1 - last <= longest_wait;
}

/* The top of a parabola through the peak and its two neighbours, in samples. */
static float peak_time(const float *wave, int at) {
    const float rise = wave[at] - wave[at - 1], fall = wave[at] - wave[at + 1];
    return (float)at + 0.5f * (rise - fall) * inverse(rise + fall);
}

static float interval_after(const float *wave, const peak_list *peaks, int i) {
    return peak_time(wave, peaks->at[i + 1]) - peak_time(wave, peaks->at[i]);
}

/* The median change between intervals that are `apart` places from each other, as the log of their
 * ratio. */
static float unevenness_of(const float *wave, const peak_list *peaks, int apart, float *sorted) {
    const int n = peaks->n - 1 - apart;
    if (n < 1) return 0;
    for (int i = 0; i < n; i++) {
        const float ratio = interval_after(wave, peaks, i + apart) / interval_after(wave, peaks, i);
        const float change = log_of(most(ratio, 1 / ratio));
        int place = i;
        for (; place > 0 && sorted[place - 1] > change; place--) sorted[place] = sorted[place - 1];
        sorted[place] = change;
    }
    return (sorted[(n - 1) / 2] + sorted[n / 2]) / 2;
}

/* The mean correlation between the shapes of two beats. `work` has room for two shapes. */
static float likeness_of(const float *wave, const peak_list *beats, float *work) {
    float *total = work, *shape = work + SHAPE_LENGTH, n_shapes = 0;
    memset(total, 0, SHAPE_LENGTH * sizeof *total);
    for (int beat = 0; beat < beats->n; beat++) {
        const int at = beats->at[beat];
        if (at <= SHAPE_REACH || at >= HMM_WINDOW - 1 - SHAPE_REACH) continue;
        const float start = peak_time(wave, at) - SHAPE_REACH, between = start - (float)(int)start;
        const float *samples = wave + (int)start;
        float mean = 0;
        for (int i = 0; i < SHAPE_LENGTH; i++) {
            shape[i] = samples[i] + between * (samples[i + 1] - samples[i]);
            mean += shape[i] / SHAPE_LENGTH;
        }
        for (int i = 0; i < SHAPE_LENGTH; i++) shape[i] -= mean;
        const float scale = square_root(inverse(dot(shape, shape, SHAPE_LENGTH)));
        for (int i = 0; i < SHAPE_LENGTH; i++) total[i] += scale * shape[i];
        n_shapes++;
    }
    /* The squared sum of n unit vectors is n, plus twice the correlation of each pair. */
    return (dot(total, total, SHAPE_LENGTH) - n_shapes) / (n_shapes * (n_shapes - 1));
}

/* The wave is at the start of `work`. This function centres it, and may flip its sign. */
static void measure_upstrokes(hmm_tracker *t, float *work) {
    /* An early beat is weak, because the heart has not filled yet. */
    const float weak_share = 0.15f, strong_share = 0.6f;
    float *wave = work, *spare = work + HMM_WINDOW;
    peak_list peaks, strong;
    memset(&t->upstrokes, 0, sizeof t->upstrokes);
    t->upstrokes.skewness = turn_upright(wave);
    const float typical = typical_height(wave);
    find_peaks(wave, weak_share * typical, &peaks);
    find_peaks(wave, strong_share * typical, &strong);
    /* For an even pulse with a second hump, one of these two measures is always low. A low hump is
     * not among the strong peaks, and with a high hump every second interval is the same. */
    const float unevenness =
        least(unevenness_of(wave, &strong, 1, spare), unevenness_of(wave, &peaks, 2, spare));
    drop_humps(wave, &strong, strong_share * typical, &peaks);
    if (!is_unbroken(&peaks)) return;
    const float span = peak_time(wave, peaks.at[peaks.n - 1]) - peak_time(wave, peaks.at[0]);
    t->upstrokes.bpm = 60 * HMM_WORKING_HZ * (float)(peaks.n - 1) / span;
    t->upstrokes.unevenness = unevenness;
    t->upstrokes.likeness = likeness_of(wave, &peaks, spare);
}
