#include "Tracker.h"

static band::Tracker tracker;

extern "C" void tuner_start(void) {}

extern "C" float tuner_step(const float *ppg, const float *acc) { return tracker.Add(ppg[0], acc); }
