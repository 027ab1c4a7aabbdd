$head
#ifndef HMM_H
#define HMM_H

#ifdef __cplusplus
extern "C" {
#endif

/* The sensor's sampling rate. Call hmm_add this many times a second. */
#define HMM_RATE_HZ $rate_hz

/* The number of PPG channels, and the length in samples of the filters that predict the motion
 * artefact. These two numbers set most of the size of hmm_tracker. To change them, run
 * `tuner embed` again. */
#define HMM_CHANNELS $channels
#define HMM_LAGS $lags

/* How many samples at 25 Hz the queue between hmm_add and hmm_update holds. You may define it on
 * the compiler's command line. It must be a power of two, and the same in every file that includes
 * this header. */
#ifndef HMM_QUEUE
#define HMM_QUEUE 32
#endif

/* These macros put HMM_QUEUE into the linker's name for hmm_init. If the linker reports an
 * undefined name that begins with hmm_init_with, then hmm.c and the file that calls it were
 * compiled with different values of HMM_QUEUE. */
$init_names

/* The tracker's constants, which can be tuned for one wearer. */
typedef struct {
$fields
} hmm_constants;

/* The constants that `tuner embed` wrote into hmm.c. The comment at the top of this file says where
 * they came from. Pass &hmm_embedded to hmm_init to use them. */
extern const hmm_constants hmm_embedded;

/* The result for the last 8 s. Every field is 0 if these 8 s contain a gap in the PPG of more than
 * 1 s (up to 1.5 s if HMM_RATE_HZ is not 25), or if every PPG channel is flat. */
typedef struct {
    float bpm;               /* the heart rate, in beats a minute */
    float low_bpm, high_bpm; /* an interval designed to contain the true rate 90% of the time */
    float confidence;        /* roughly the probability that bpm is within 5 of the true rate */
    int has_pulse;           /* 1 if a pulse was visible recently, else 0; not a medical alarm */
} hmm_reading;

typedef struct hmm_tracker hmm_tracker;

/* Initialises or resets the tracker. Call it before the other two functions, and do not let hmm_add
 * interrupt it.
 *
 * The tracker keeps the pointer `constants` and does not copy the values, so they must stay valid
 * for as long as the tracker is used.
 *
 * Returns 1 if the constants are valid. Returns 0 if `constants` is NULL or a value is out of
 * range; the tracker then uses hmm_embedded instead.
 */
int hmm_init(hmm_tracker *tracker, const hmm_constants *constants);

/* Adds one sample to the queue.
 *
 * `ppg` points to HMM_CHANNELS values, in any unit. `acc_g` points to the acceleration x, y, z in
 * g, including gravity. Pass NaN for a missing value, and NULL for a missing sensor.
 *
 * This function only copies the sample, and resamples if HMM_RATE_HZ is not 25. You may call it
 * from an interrupt handler, even while hmm_update is running on the same core. If the queue is
 * full, the sample is dropped and counts as missing.
 */
void hmm_add(hmm_tracker *tracker, const float *ppg, const float *acc_g);

/* Processes the queued samples. At least once a second, call it repeatedly until it returns 0.
 *
 * When the samples complete a window, it computes the heart rate, fills `reading` and returns 1.
 * This is the slow step. It happens after the first 8 s of samples, and then after every 2 s.
 *
 * Returns 0, and leaves `reading` unchanged, when the queue is empty and no window is complete.
 */
int hmm_update(hmm_tracker *tracker, hmm_reading *reading);

/* Everything below is private. It is in this header only so that you can declare an hmm_tracker as
 * a static variable. */

#define HMM_WORKING_HZ 25
#define HMM_WINDOW (8 * HMM_WORKING_HZ)
#define HMM_STEP (2 * HMM_WORKING_HZ)
#define HMM_RATES 192       /* the states: 36 to 227 bpm */
#define HMM_BINS 432        /* the spectra: 30 to 461 bpm */
#define HMM_COARSE_BINS 144 /* every third bin, which is enough for smooth spectra */
#define HMM_PERIODS 38      /* 6 to 43 samples */
#define HMM_REACH 24        /* the longest step from one window to the next, in states */
#define HMM_SOURCES 4       /* x, y, z and their magnitude */
#define HMM_TAPS (HMM_SOURCES * HMM_LAGS)
#define HMM_TRIANGLE (HMM_TAPS * (HMM_TAPS + 1) / 2)

/* The resampler's input and output periods, and half the length of its filter. They are in ticks, a
 * unit in which both periods are whole numbers. */
#define HMM_RATE_MILLIHZ $rate_millihz
#define HMM_INPUT_TICKS (1000 * HMM_WORKING_HZ)
#define HMM_OUTPUT_TICKS HMM_RATE_MILLIHZ
#define HMM_RESAMPLES (HMM_INPUT_TICKS != HMM_OUTPUT_TICKS)
#define HMM_REACH_TICKS $reach_ticks
#define HMM_HISTORY (2 * HMM_REACH_TICKS / HMM_INPUT_TICKS + 1)

/* bfloat16, the upper 16 bits of a float. It has the whole range of a float, with a precision of
 * 0.4%. The long arrays use it to save RAM. */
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
    /* Only hmm_add uses this. Each history is a ring buffer, ordered from newest to oldest. */
    struct {
        int newest, wait_ticks, has_begun[HMM_CHANNELS + 3], fresh_ticks[HMM_CHANNELS + 3];
        float history[HMM_CHANNELS + 3][HMM_HISTORY];
    } resampler;
#endif

    /* Each counter is written either by hmm_add or by hmm_update, never by both. The counters wrap
     * around, so only their differences are used. */
    struct {
        volatile unsigned n_added, n_taken, n_lost, n_lost_taken;
        volatile float samples[HMM_QUEUE][HMM_CHANNELS + 3];
    } queue;

    struct {
        hmm_input ppg_input[HMM_CHANNELS], source_input[HMM_SOURCES];
        hmm_delays limb[3][2];
        float high_pass[5];
        float limb_energy[HMM_WINDOW / HMM_STEP], usual_power[HMM_CHANNELS];
        /* Counts of samples. None of them exceeds HMM_WINDOW. */
        int n_filled, n_missing, since_gap, since_change[HMM_CHANNELS];
        hmm_bfloat ppg[HMM_CHANNELS][HMM_WINDOW], sources[HMM_SOURCES][HMM_LAGS + HMM_WINDOW];
    } signals;

    /* Arrays of taps have one spare element, because HMM_LAGS may be 0 and C has no empty
     * arrays. */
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

    /* Scratch memory, which is reused for each window. A union's members are listed in the order in
     * which they are used. */
    union {
        float design[HMM_SOURCES + 1][HMM_LAGS + HMM_STEP];
        float factor[HMM_TRIANGLE + 1];
        struct {
            float residual[HMM_WINDOW], artefact[HMM_WINDOW];
            hmm_bfloat wave[HMM_WINDOW];
        } parts[HMM_CHANNELS];
        float floor[HMM_WINDOW]; /* does not overlap parts[0].wave */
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
