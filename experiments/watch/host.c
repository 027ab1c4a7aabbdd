/* Runs hmm.c on this computer: host SAMPLES_AN_UPDATE CONSTANT... < samples > readings
 *
 * The layouts are in sanitised.py. The queue's counters start just before they wrap around,
 * which on a device happens after five years.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hmm.h"

int main(int argc, char **argv) {
    enum { N_CONSTANTS = sizeof(hmm_constants) / sizeof(float), REFUSED = 3 };
    static hmm_tracker tracker;
    hmm_constants constants;
    hmm_reading reading;
    float values[N_CONSTANTS], sample[HMM_CHANNELS + 3];
    if (argc != 2 + N_CONSTANTS) return 2;
    const long samples_an_update = atol(argv[1]);
    for (int i = 0; i < N_CONSTANTS; i++) values[i] = strtof(argv[2 + i], NULL);
    memcpy(&constants, values, sizeof constants);

    memset(&tracker, 0xff, sizeof tracker); /* hmm_init must not rely on zeroed memory. */
    if (!hmm_init(&tracker, &constants)) return REFUSED;
    tracker.queue.n_added = tracker.queue.n_taken = 0u - 1000;
    tracker.queue.n_lost = tracker.queue.n_lost_taken = 0u - 10;
    for (long n = 1, has_sample = 1; has_sample; n++) {
        has_sample = (long)fread(sample, sizeof sample, 1, stdin);
        if (has_sample) hmm_add(&tracker, sample, sample + HMM_CHANNELS);
        if (has_sample && n % samples_an_update) continue;
        while (hmm_update(&tracker, &reading)) fwrite(&reading, sizeof reading, 1, stdout);
    }
    return 0;
}
