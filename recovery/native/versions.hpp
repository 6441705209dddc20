// A feed that numbers packets says which run of numbers each is of. A higher version is a reset,
// and packets of a lower one are repeats.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>

namespace recovery {

class Versions {
 public:
  enum class Verdict { kCurrent, kReset, kIgnore };

  std::optional<uint16_t> current() const { return current_; }

  // 65534 is followed by 1.
  static bool is_later(uint16_t one, uint16_t other) {
    return static_cast<int16_t>(one - other) > 0;
  }

  // `heard` is when the last packet of the current version was sent.
  Verdict judge(uint16_t version, int64_t time, int64_t heard) {
    if (!current_) current_ = version;
    if (version == current_) return Verdict::kCurrent;
    votes_ = std::exchange(odd_, version) == version ? votes_ : 0;
    if (is_later(version, *current_)) {
      // One far ahead may be damage.
      if (static_cast<uint16_t>(version - *current_) > kNear && ++votes_ < 2)
        return Verdict::kIgnore;
    } else {
      // If the lower one goes on and the higher does not, it was the higher that was a stray.
      votes_ = time > heard + kOutlives ? votes_ + 1 : 0;
      if (votes_ < kVotes) return Verdict::kIgnore;
    }
    current_ = version;
    votes_ = 0;
    return Verdict::kReset;
  }

 private:
  static constexpr uint16_t kNear = 3;
  static constexpr int64_t kOutlives = 2'500'000'000;  // heartbeats come each second
  static constexpr uint32_t kVotes = 3;

  std::optional<uint16_t> current_;
  uint16_t odd_ = 0;
  uint32_t votes_ = 0;
};

}  // namespace recovery
