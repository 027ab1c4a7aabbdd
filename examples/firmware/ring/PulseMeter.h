// Heart rate from one PPG channel and an accelerometer at 25 Hz. Every two seconds it takes the
// motion's spectrum off the light's, and follows the highest peak that is left.
#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <functional>
#include <iomanip>
#include <optional>
#include <sstream>
#include <string>

namespace ring {

constexpr int kSampleRateHz = 25;

// Takes a slowly moving level out of a signal.
class Detrender {
 public:
  explicit Detrender(float rate = 0.1f) : rate_(rate) {}

  float operator()(float sample) {
    level_ = level_ ? *level_ + rate_ * (sample - *level_) : sample;
    return sample - *level_;
  }

 private:
  float rate_;
  std::optional<float> level_;
};

// The last samples of a signal, oldest first.
template <int Length = 150>
class History {
 public:
  static constexpr int size() { return Length; }
  float operator[](int age) const { return samples_[(next_ + age) % Length]; }

  void Add(float sample) {
    samples_[next_] = sample;
    next_ = (next_ + 1) % Length;
  }

 private:
  std::array<float, Length> samples_{};
  int next_ = 0;
};

class PulseMeter {
 public:
  PulseMeter();

  // Takes ADC counts and g. Returns the rate to show, or nothing when unsure.
  std::optional<float> Add(float ppg, const float accG[3]);

  // Oxygen is measured only on a still, well perfused finger.
  bool MayMeasureOxygen(float perfusionPercent) const {
    return perfusionPercent > kMinPerfusionPercent && motionG_ < 0.05f;
  }

  std::string Describe() const {
    std::ostringstream text;
    text << std::fixed << std::setprecision(0) << trackedBpm_ << " bpm";
    return text.str();
  }

  std::function<void(float)> onHighRate;

 private:
  static constexpr float kMinPerfusionPercent = 0.3f;
  static constexpr int kAlarmBpm = 190;
  static constexpr int kBins = 64;
  using Spectrum = std::array<float, kBins>;

  static constexpr float BpmAt(int bin) { return 36 + 3 * bin; }
  void AddPower(const History<> &wave, Spectrum &power) const;
  void Update();

  std::array<Detrender, 4> detrenders_;
  std::array<History<>, 4> waves_;  // x, y, z and the light
  Spectrum coupling_{}, average_{};
  float memory_, reachBpm_;
  float trackedBpm_ = 0, motionG_ = 0, trust_ = 0;
  std::uint32_t count_ = 0;
};

}  // namespace ring
