#include "ring/PulseMeter.h"

static ring::PulseMeter meter;

extern "C" void tuner_start(void) {}

extern "C" float tuner_step(const float *ppg, const float *acc) {
  return meter.Add(ppg[0], acc).value_or(0);
}
