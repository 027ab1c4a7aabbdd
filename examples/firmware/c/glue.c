#include "pulse.h"

void tuner_start(void) { pulse_reset(); }

float tuner_step(const float *ppg, const float *acc) {
    const int16_t acc_mg[3] = {(int16_t)acc[0], (int16_t)acc[1], (int16_t)acc[2]};
    return pulse_add((int32_t)ppg[0], acc_mg);
}
