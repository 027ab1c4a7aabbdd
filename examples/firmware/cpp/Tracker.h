// Heart rate from one PPG channel and an accelerometer at 25 Hz: an adaptive filter takes the
// motion out, and a bank of resonators finds the pulse in what is left.
#pragma once

namespace band {

class Tracker {
 public:
  Tracker();

  // Takes ADC counts and g. Returns the rate to show in bpm, or 0 when unsure.
  float Add(float ppg, const float accG[3]);

 private:
  static constexpr int taps = 8;               // of each axis
  static constexpr float learningRate = 0.1f;
  static constexpr float baselineRate = 0.05f;
  static constexpr float memoryS = 2.0f;       // of a resonator
  static constexpr float reachBpm = 30.0f;     // a peak this far from the last counts half
  static constexpr float follow = 0.5f;        // the share of a change that is shown at once
  static constexpr float minContrast = 2.0f;   // peak over mean, or there is no reading

  static constexpr int rateHz = 25, bins = 96;
  static constexpr float firstBpm = 36.0f, bpmPerBin = 2.0f;

  float Cancel(float ppg, const float accG[3]);
  void Update();

  float baseline[4] = {}, motion[3 * taps] = {}, weights[3 * taps] = {};
  float turnRe[bins], turnIm[bins], re[bins] = {}, im[bins] = {};
  float trackedBpm = 0, shownBpm = 0;
  unsigned count = 0;
};

}  // namespace band
