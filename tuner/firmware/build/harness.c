/* Feeds one recording to the user's glue: harness INPUT OUTPUT.
 *
 * The files' layouts are in run/compiled.py and run/readings.py. Results go to a file and not to a
 * stream, so nothing that the firmware prints or reads can touch them. Firmware has globals with
 * names such as `read` and `signal`, so no function with so plain a name is called here.
 */
#define _XOPEN_SOURCE 700
#include <math.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>

enum { MACHINE_FAULT = 1, DIVIDED_BY_ZERO = 2, FINISHED = 3, LEAST_CHANNELS = 16 };
enum { MOST_OUTPUTS = 8, NAME_BYTES = 32 };

struct input {
    int32_t n_samples, n_channels, n_windows;
    float rate_hz;
    int32_t last_samples[]; /* then the samples, as rows of floats */
};

struct output {
    volatile int32_t state, n_done;
    int32_t n_others; /* MOST_OUTPUTS + 1 if there are too many */
    struct {
        char name[NAME_BYTES];
        float tolerance;
    } others[MOST_OUTPUTS];
    float windows[][1 + MOST_OUTPUTS]; /* the rate, then the other outputs */
};

void tuner_start(void);
float tuner_step(const float *ppg, const float *acc);

int tuner_channels;
float tuner_rate_hz;

static struct output *output;
static float latest[1 + MOST_OUTPUTS];

/* The glue reports an output other than the rate, which tuning must leave as it is. */
void tuner_output(const char *name, float value, float tolerance) {
    int place = 0;
    if (!output || output->n_others > MOST_OUTPUTS) return;
    while (place < output->n_others && strncmp(output->others[place].name, name, NAME_BYTES - 1))
        place++;
    if (place == output->n_others) {
        if (++output->n_others > MOST_OUTPUTS) return;
        strncpy(output->others[place].name, name, NAME_BYTES - 1);
        output->others[place].tolerance = tolerance;
    }
    latest[1 + place] = value;
}

/* The compiler calls this before a division by zero, which some processors would let pass. */
struct tuner_place {
    const char *file;
    uint32_t line;
};

__attribute__((weak)) void __ubsan_handle_divrem_overflow(const struct tuner_place *place) {
    fflush(stdout);
    fprintf(stderr, "\n%s:%u: division by zero\n", place->file, (unsigned)place->line);
    if (output) output->state = DIVIDED_BY_ZERO;
    _Exit(1);
}

static void keep_last_words(int number) {
    fflush(stdout);
    raise(number);
}

static void *map(const char *path, const char *mode, int protection) {
    struct stat status;
    FILE *file = fopen(path, mode);
    void *memory = MAP_FAILED;
    if (file && fstat(fileno(file), &status) == 0)
        memory = mmap(NULL, (size_t)status.st_size, protection, MAP_SHARED, fileno(file), 0);
    if (memory == MAP_FAILED) {
        perror(path);
        if (output) output->state = MACHINE_FAULT;
        _Exit(1);
    }
    fclose(file);
    return memory;
}

int main(int argc, char **argv) {
    static const int fatal[] = {SIGABRT, SIGFPE, SIGILL, SIGSEGV};
    const struct rlimit no_core = {0, 0};
    if (argc != 3) return 1;
    setrlimit(RLIMIT_CORE, &no_core);
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++) {
        struct sigaction action = {.sa_handler = keep_last_words, .sa_flags = SA_RESETHAND}, old;
        if (sigaction(fatal[i], NULL, &old) == 0 && old.sa_handler == SIG_DFL)
            sigaction(fatal[i], &action, NULL);
    }

    struct output *const out = output = map(argv[2], "r+b", PROT_READ | PROT_WRITE);
    const struct input *const in = map(argv[1], "rb", PROT_READ);
    const float *row = (const float *)(in->last_samples + in->n_windows);
    const int n_channels = tuner_channels = in->n_channels;
    tuner_rate_hz = in->rate_hz;

    /* A channel that the recording lacks reads as zero. */
    float ppg[n_channels + LEAST_CHANNELS], acc[3];
    for (int i = 0; i < n_channels + LEAST_CHANNELS; i++) ppg[i] = 0;

    for (int i = 0; i <= MOST_OUTPUTS; i++) latest[i] = NAN;

    tuner_start();
    for (int32_t sample = 0, window = 0; sample < in->n_samples; sample++) {
        for (int i = 0; i < n_channels; i++) ppg[i] = *row++;
        for (int i = 0; i < 3; i++) acc[i] = *row++;
        latest[0] = tuner_step(ppg, acc);
        while (window < in->n_windows && in->last_samples[window] == sample)
            memcpy(out->windows[window++], latest, sizeof latest);
        out->n_done = sample + 1;
    }
    out->state = FINISHED;
    _Exit(0); /* A device never runs destructors either. */
}
