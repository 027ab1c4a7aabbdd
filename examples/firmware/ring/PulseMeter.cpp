#include "PulseMeter.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ring {

PulseMeter::PulseMeter() : memory_(0.4f), reachBpm_(40) {
  for (int bin = 0; bin < kBins; bin++)
    coupling_[bin] = 2 * std::polar(1.0f, 6.2831853f * BpmAt(bin) / (60 * kSampleRateHz)).real();
}

std::optional<float> PulseMeter::Add(float ppg, const float accG[3]) {
  for (int channel = 0; channel < 4; channel++)
    waves_[channel].Add(detrenders_[channel](channel < 3 ? accG[channel] : ppg));
  if (++count_ >= History<>::size() && count_ % (2 * kSampleRateHz) == 0) Update();
  if (trust_ <= 0) return std::nullopt;
  return trackedBpm_;
}

// Goertzel's recurrence, at every rate.
void PulseMeter::AddPower(const History<> &wave, Spectrum &power) const {
  Spectrum last{}, before{};
  for (int age = 0; age < wave.size(); age++) {
    const float sample = wave[age];
    for (int bin = 0; bin < kBins; bin++) {
      const float next = sample + coupling_[bin] * last[bin] - before[bin];
      before[bin] = last[bin];
      last[bin] = next;
    }
  }
  for (int bin = 0; bin < kBins; bin++)
    power[bin] += last[bin] * (last[bin] - coupling_[bin] * before[bin]) + before[bin] * before[bin];
}

void PulseMeter::Update() {
  Spectrum light{}, motion{};
  for (int channel = 0; channel < 4; channel++) AddPower(waves_[channel], channel < 3 ? motion : light);
  const float brightest = *std::max_element(light.begin(), light.end());
  const float strongest = *std::max_element(motion.begin(), motion.end());
  if (brightest <= 0) return;
  motionG_ = 2 * std::sqrt(strongest) / History<>::size();

  int best = 0;
  float bestScore = 0;
  for (int bin = 0; bin < kBins; bin++) {
    const float moving = motionG_ > 0.02f ? motion[bin] / strongest : 0;
    const float clean = std::max(0.0f, light[bin] / brightest - 0.5f * moving);
    average_[bin] = clean + memory_ * (average_[bin] - clean);
    const float distance = trackedBpm_ > 0 ? (BpmAt(bin) - trackedBpm_) / reachBpm_ : 0;
    const float score = average_[bin] / (1 + distance * distance);
    if (score > bestScore) {
      bestScore = score;
      best = bin;
    }
  }

  // The quality gate: a pulse stands out of its spectrum, update after update.
  const float mean = std::accumulate(average_.begin(), average_.end(), 0.0f) / kBins;
  trust_ = std::clamp(trust_ + (average_[best] > 8.0f * mean ? 1 : -1), -2.0f, 4.0f);
  trackedBpm_ = BpmAt(best);
  if (trust_ > 0 && trackedBpm_ > kAlarmBpm && onHighRate) onHighRate(trackedBpm_);
}

}  // namespace ring
