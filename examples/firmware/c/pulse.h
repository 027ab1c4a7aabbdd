/* Heart rate from one PPG channel and an accelerometer at 25 Hz, in integer arithmetic. */
#ifndef PULSE_H
#define PULSE_H

#include <stdint.h>

#define HISTORY 125          /* samples in a spectrum */
#define BASELINE_SHIFT 4     /* the baseline follows over 2 to this power of samples */
#define MOTION_PERCENT 50    /* of the motion's spectrum is taken off the PPG's */
#define KEEP_PERCENT 50      /* of the last spectrum stays in the next */
#define MAX_STEP 20          /* bpm between two readings */
#define MIN_PEAK_PERCENT 150 /* of the mean, or there is no reading */
#define MAX_MISSES 3         /* then look at all rates again */

void pulse_reset(void);

/* Takes ADC counts and mg. Returns the rate to show in bpm, or 0 when unsure. */
uint8_t pulse_add(int32_t ppg, const int16_t acc_mg[3]);

#endif
