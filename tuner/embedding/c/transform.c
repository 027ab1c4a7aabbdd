/* ---- transform: the DFT of a window's residual and artefact ----
 *
 * A window of 8 s has a resolution of 7.5 bpm. So only every third bin is computed, and the other
 * bins are interpolated.
 */

#define COARSE_BPM 3
#define NEIGHBOURS 6

/* Least-squares weights that interpolate the bins 1 and 2 bpm above the third neighbour, with an
 * error of 0.15%. */
static const float WEIGHTS[COARSE_BPM - 1][NEIGHBOURS] = {
    {0.01712844f, -0.11191627f, 0.77961589f, 0.39043635f, -0.08997862f, 0.01512031f},
    {0.01512031f, -0.08997862f, 0.39043635f, 0.77961589f, -0.11191627f, 0.01712844f},
};

/* The state of a loop over the coarse bins, from low to high. Phases are taken at the window's
 * centre, so that they change smoothly from one bin to the next. */
typedef struct {
    phasor step, step_change, to_centre, to_centre_change;
} sweep;

static void start_sweep(sweep *s, int bpm) {
    const float back = -(HMM_WINDOW - 1) / 2.0f;
    s->step = turn((float)bpm, 1);
    s->step_change = turn(COARSE_BPM, 1);
    s->to_centre = turn((float)bpm, back);
    s->to_centre_change = turn(COARSE_BPM, back);
}

static void advance(sweep *s) {
    s->step = times(s->step, s->step_change);
    s->to_centre = times(s->to_centre, s->to_centre_change);
}

static phasor coarse_bin(const sweep *s, const float *wave) {
    return times(goertzel(wave, s->step), s->to_centre);
}

static void push_neighbour(phasor *neighbours, phasor bin) {
    for (int i = 1; i < NEIGHBOURS; i++) neighbours[i - 1] = neighbours[i];
    neighbours[NEIGHBOURS - 1] = bin;
}

/* The bin that lies 0, 1 or 2 bpm above the third neighbour. */
static phasor fine_bin(const phasor *neighbours, int offset_bpm) {
    phasor bin = {0, 0};
    if (offset_bpm == 0) return neighbours[2];
    for (int i = 0; i < NEIGHBOURS; i++) {
        const float weight = WEIGHTS[offset_bpm - 1][i];
        bin.re += weight * neighbours[i].re;
        bin.im += weight * neighbours[i].im;
    }
    return bin;
}

static inline void delay(float *line, int n, float newest) {
    for (int i = 1; i < n; i++) line[i - 1] = line[i];
    line[n - 1] = newest;
}

/* Computes the powers of the residual and the artefact, with the whitening undone. A wrong filter
 * can add peaks that the PPG never had, so the residual is limited to `added_limit` times the power
 * before cancelling. That power is a triangular mean over five bins, so the residual is written two
 * bins late. */
static void transform(hmm_tracker *t, const float *residual, const float *artefact) {
    const hmm_constants *c = t->constants;
    const phasor one_bpm = turn(1, 1);
    phasor left[NEIGHBOURS] = {{0, 0}}, removed[NEIGHBOURS] = {{0, 0}};
    phasor at = turn(FIRST_BIN_BPM - COARSE_BPM, 1);
    float before[5] = {0}, late[3] = {0}, colours[3] = {0};
    sweep s;
    start_sweep(&s, FIRST_BIN_BPM - 3 * COARSE_BPM);
    for (int i = 1; i < NEIGHBOURS; i++, advance(&s)) {
        left[i] = coarse_bin(&s, residual);
        removed[i] = coarse_bin(&s, artefact);
    }
    for (int bin = -COARSE_BPM; bin < HMM_BINS + 2; bin++, at = times(at, one_bpm)) {
        const int offset_bpm = (bin + COARSE_BPM) % COARSE_BPM;
        if (offset_bpm == 0) {
            push_neighbour(left, coarse_bin(&s, residual));
            push_neighbour(removed, coarse_bin(&s, artefact));
            advance(&s);
        }
        const phasor r = fine_bin(left, offset_bpm), a = fine_bin(removed, offset_bpm);
        const float colour = 1 / (1 + c->whitening * (c->whitening - 2 * at.re));
        delay(before, 5, square(r.re + a.re) + square(r.im + a.im));
        delay(late, 3, power_of(r));
        delay(colours, 3, colour);
        if (offset_bpm == 1 && bin > 0 && bin < HMM_BINS)
            t->b.power.artefact[bin / COARSE_BPM] = pack(power_of(a) * colour);
        if (bin >= 2) {
            const float mean =
                (before[0] + before[4] + 2 * (before[1] + before[3]) + 3 * before[2]) / 9;
            t->b.power.residual[bin - 2] = pack(least(late[0], c->added_limit * mean) * colours[0]);
        }
    }
}
