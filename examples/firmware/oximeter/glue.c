#include <math.h>

#include "oximeter.h"

extern int tuner_channels;
extern float tuner_rate_hz;
void tuner_output(const char *name, float value, float tolerance);

void tuner_start(void) { oximeter_reset(); }

float tuner_step(const float *ppg, const float *acc) {
    /* The routine takes 25 samples a second, of any recording that has at least that many. */
    static float due;
    if ((due += 25) >= tuner_rate_hz) {
        due -= tuner_rate_hz;
        oximeter_add(ppg[tuner_channels > 1], ppg[0], acc);
    }
    tuner_output("spo2", oximeter_spo2() < 0 ? NAN : oximeter_spo2(), 1.0f);
    return (float)oximeter_bpm();
}
