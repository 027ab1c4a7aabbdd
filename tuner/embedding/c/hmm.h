$head
#ifndef HMM_H
#define HMM_H

#ifdef __cplusplus
extern "C" {
#endif

/* The rate at which hmm_add takes samples. */
#define HMM_RATE_HZ $rate_hz

/* The two numbers that size the tracker: PPG channels, and the length of the filters that predict
 * the artefact. */
#define HMM_CHANNELS $channels
#define HMM_LAGS $lags

/* Samples at 25 Hz that can wait for hmm_update. A power of two, and the same in every file. */
#ifndef HMM_QUEUE
#define HMM_QUEUE 32
#endif

/* The linker's name for hmm_init holds the length of the queue. If it reports that name as
 * undefined, hmm.c was compiled with another HMM_QUEUE than the file that calls it. */
$init_names

/* One wearer's constants. */
typedef struct {
$fields
} hmm_constants;

/* Those that the head of this file describes. */
extern const hmm_constants hmm_embedded;

/* About the last 8 s. All is 0 where those hold a gap, or every channel is flat. */
typedef struct {
    float bpm;
    float low_bpm, high_bpm; /* a nominal 90% interval */
    float confidence;        /* roughly the chance that bpm is within 5 of the truth */
    int has_pulse;           /* a pulse has been visible lately; this is no medical alarm */
} hmm_reading;

typedef struct hmm_tracker hmm_tracker;

/* Starts afresh; hmm_add must not interrupt it. The constants are not copied, so they must outlast
 * the tracker. Returns 0 if one is out of its range, and the tracker then uses hmm_embedded. */
int hmm_init(hmm_tracker *tracker, const hmm_constants *constants);

/* Queues one sample: HMM_CHANNELS values of PPG in any unit, and x, y, z in g with gravity left
 * in. Give NaN for a missing value, and NULL for a missing sensor. It only copies, and resamples
 * if the rate is not 25 Hz. It may interrupt hmm_update on the same core. A sample that finds the
 * queue full counts as missing. */
void hmm_add(hmm_tracker *tracker, const float *ppg, const float *acc_g);

/* Works through the queue. When that ends a window, which is after 8 s and then every 2 s, it does
 * the slow step, fills `reading` and returns 1. Call it until it returns 0, at least once a
 * second. */
int hmm_update(hmm_tracker *tracker, hmm_reading *reading);

/* The rest is private. It is here so that a tracker can be a static variable. */

#define HMM_WORKING_HZ 25
#define HMM_WINDOW (8 * HMM_WORKING_HZ)
#define HMM_STEP (2 * HMM_WORKING_HZ)
#define HMM_RATES 192       /* the states: 36 to 227 bpm */
#define HMM_BINS 432        /* the spectra: 30 to 461 bpm */
#define HMM_COARSE_BINS 144 /* every third of those, which is enough for smooth ones */
#define HMM_PERIODS 38      /* 6 to 43 samples */
#define HMM_REACH 24        /* the longest step from one window to the next, in states */
#define HMM_SOURCES 4       /* x, y, z and their magnitude */
#define HMM_TAPS (HMM_SOURCES * HMM_LAGS)
#define HMM_TRIANGLE (HMM_TAPS * (HMM_TAPS + 1) / 2)

/* The resampler's periods, in a unit that makes both whole, and the reach of its filter. */
#define HMM_RATE_MILLIHZ $rate_millihz
#define HMM_INPUT_TICKS (1000 * HMM_WORKING_HZ)
#define HMM_OUTPUT_TICKS HMM_RATE_MILLIHZ
#define HMM_RESAMPLES (HMM_INPUT_TICKS != HMM_OUTPUT_TICKS)
#define HMM_REACH_TICKS $reach_ticks
#define HMM_HISTORY (2 * HMM_REACH_TICKS / HMM_INPUT_TICKS + 1)

/* bfloat16, the upper half of a float: its whole range, to 0.4%. The long arrays are kept so. */
typedef unsigned short hmm_bfloat;

typedef struct {
    float near_term, far_term;
} hmm_delays;

typedef struct {
    float last, last_high;
    int has_begun;
    hmm_delays high_pass;
} hmm_input;

struct hmm_tracker {
    const hmm_constants *constants;
    int is_first; /* no window has ended yet */

#if HMM_RESAMPLES
    /* Only hmm_add uses this. Each history is a ring, in which older samples follow the newest. */
    struct {
        int newest, wait_ticks, has_begun[HMM_CHANNELS + 3], fresh_ticks[HMM_CHANNELS + 3];
        float history[HMM_CHANNELS + 3][HMM_HISTORY];
    } resampler;
#endif

    /* Each counter has one writer. They wrap, and only their differences count. */
    struct {
        volatile unsigned n_added, n_taken, n_lost, n_lost_taken;
        volatile float samples[HMM_QUEUE][HMM_CHANNELS + 3];
    } queue;

    struct {
        hmm_input ppg_input[HMM_CHANNELS], source_input[HMM_SOURCES];
        hmm_delays limb[3][2];
        float high_pass[5];
        float limb_energy[HMM_WINDOW / HMM_STEP], usual_power[HMM_CHANNELS];
        /* Counts of samples, none of which passes a window's length. */
        int n_filled, n_missing, since_gap, since_change[HMM_CHANNELS];
        hmm_bfloat ppg[HMM_CHANNELS][HMM_WINDOW], sources[HMM_SOURCES][HMM_LAGS + HMM_WINDOW];
    } signals;

    /* Arrays of taps have a spare place, since C has no empty arrays. */
    struct {
        float gram[HMM_TRIANGLE + 1], cross[HMM_CHANNELS][HMM_TAPS + 1], count;
        int n_fresh_steps;
    } regression;

    struct {
        float agreement[HMM_CHANNELS][HMM_CHANNELS];
    } merger;

    struct {
        float mismatch[HMM_PERIODS + 2];
        hmm_bfloat overtones[HMM_PERIODS];
    } period;

    struct {
        float bpm, unevenness, likeness, skewness;
    } upstrokes;

    struct {
        float likeness, unevenness, scattered;
    } rhythm;

    struct {
        float tally;
        hmm_bfloat belief[HMM_RATES];
    } presence;

    struct {
        float stirring, quick_g, slow_g, expected_bpm;
    } response;

    struct {
        float effort, sustained_g, plateau_offset, peak_offset;
        hmm_bfloat belief[HMM_RATES];
    } model;

    struct {
        float bpm, state, trend;
    } track;

    /* Nothing from here on outlasts a window. A union's members are listed in order of use. */
    union {
        float design[HMM_SOURCES + 1][HMM_LAGS + HMM_STEP];
        float factor[HMM_TRIANGLE + 1];
        struct {
            float residual[HMM_WINDOW], artefact[HMM_WINDOW];
            hmm_bfloat wave[HMM_WINDOW];
        } parts[HMM_CHANNELS];
        float floor[HMM_WINDOW]; /* it spares the first channel's wave */
    } a;
    union {
        float work[HMM_RATES + 4 * HMM_REACH + 1];
        struct {
            float filters[HMM_CHANNELS][HMM_TAPS + 1], source[HMM_LAGS + HMM_WINDOW];
        } fit;
        struct {
            hmm_bfloat residual[HMM_BINS], artefact[HMM_COARSE_BINS];
        } power;
    } b;
};

#ifdef __cplusplus
}
#endif

#endif
