#include "Tracker.h"

#include <cmath>

namespace band {

Tracker::Tracker() {
  const float decay = std::exp(-1 / (memoryS * rateHz));
  for (int bin = 0; bin < bins; bin++) {
    const float angle = 6.2831853f * (firstBpm + bin * bpmPerBin) / (60 * rateHz);
    turnRe[bin] = decay * std::cos(angle);
    turnIm[bin] = decay * std::sin(angle);
  }
}

float Tracker::Add(float ppg, const float accG[3]) {
  const float pulse = Cancel(ppg, accG);
  for (int bin = 0; bin < bins; bin++) {
    const float turned = re[bin] * turnRe[bin] - im[bin] * turnIm[bin];
    im[bin] = re[bin] * turnIm[bin] + im[bin] * turnRe[bin];
    re[bin] = turned + pulse;
  }
  if (++count >= 5 * rateHz && count % rateHz == 0) Update();
  return shownBpm;
}

// Normalised least mean squares.
float Tracker::Cancel(float ppg, const float accG[3]) {
  float wave[4] = {accG[0], accG[1], accG[2], ppg};
  for (int channel = 0; channel < 4; channel++) {
    baseline[channel] += (count ? baselineRate : 1) * (wave[channel] - baseline[channel]);
    wave[channel] -= baseline[channel];
  }
  for (int tap = 3 * taps - 1; tap >= 0; tap--) motion[tap] = tap < 3 ? wave[tap] : motion[tap - 3];
  float left = wave[3], energy = 0.01f;
  for (int tap = 0; tap < 3 * taps; tap++) {
    left -= weights[tap] * motion[tap];
    energy += motion[tap] * motion[tap];
  }
  const float step = learningRate * left / energy;
  for (int tap = 0; tap < 3 * taps; tap++) weights[tap] += step * motion[tap];
  return left;
}

void Tracker::Update() {
  float total = 0, best = 0, peak = 0, peakBpm = 0;
  for (int bin = 0; bin < bins; bin++) {
    const float bpm = firstBpm + bin * bpmPerBin, power = re[bin] * re[bin] + im[bin] * im[bin];
    const float distance = trackedBpm > 0 ? (bpm - trackedBpm) / reachBpm : 0;
    const float score = power / (1 + distance * distance);
    total += power;
    if (score > best) {
      best = score;
      peak = power;
      peakBpm = bpm;
    }
  }
  const bool isSure = peak * bins > minContrast * total;
  if (isSure) trackedBpm += (trackedBpm > 0 ? follow : 1) * (peakBpm - trackedBpm);
  shownBpm = isSure ? trackedBpm : 0;
}

}  // namespace band
