// The host's wall clock without its steps. It is given readings, and reads no clock itself.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <utility>

#include "feedhandler/sources/native/datagram.hpp"

namespace sources {

// The time is the wall clock's until that steps. Then it carries on from where it was, and runs a
// little fast or slow until the two agree again.
class HostClock {
 public:
  struct Reading {
    int64_t wall;
    int64_t uptime;  // of a clock that nobody can set
  };

  explicit HostClock(Reading first) : last_(first), now_(first.wall) {}

  int64_t now() const { return now_; }
  // What is added to the wall clock.
  int64_t correction() const { return correction_; }

  // How far the wall clock seems to have stepped since the last reading, or 0.
  int64_t step_at(Reading reading) const {
    const int64_t step = (reading.wall - last_.wall) - (reading.uptime - last_.uptime);
    return std::abs(step) < kLeastStep ? 0 : step;
  }

  void take(Reading reading) {
    if (correction_ != 0) [[unlikely]] {
      const int64_t most = (reading.uptime - last_.uptime) / kSlew;
      correction_ -= std::clamp(correction_, -most, most);
    }
    if (const int64_t step = step_at(reading)) [[unlikely]] {
      before_step_ = correction_;
      // The time of a clock that had never been set is not worth keeping.
      correction_ = now_ < kEarliestDate && reading.wall >= kEarliestDate ? 0 : correction_ - step;
      straddles_ = true;
    }
    last_ = reading;
    now_ = reading.wall + correction_;
  }

  // Every datagram that came before `time` has been read.
  void caught_up(int64_t time) {
    if (std::exchange(straddles_, false)) return;
    before_step_ = correction_;
    floor_ = time - kSlack;
  }

  // The time of a datagram that came before the last reading. It may have waited over a step.
  int64_t time_of(int64_t stamp) const {
    const int64_t time = stamp + correction_;
    if (is_possible(time)) [[likely]]
      return time;
    return is_possible(stamp + before_step_) ? stamp + before_step_ : now_;
  }

 private:
  static constexpr int64_t kLeastStep = 10'000'000;
  static constexpr int64_t kSlew = 20;            // a second is made up in so many
  static constexpr int64_t kSlack = 250'000'000;  // from the kernel's stamp to the socket

  bool is_possible(int64_t time) const { return floor_ <= time && time <= now_ + kLeastStep; }

  Reading last_;
  int64_t now_;
  int64_t correction_ = 0;
  int64_t before_step_ = 0;
  int64_t floor_ = 0;
  bool straddles_ = false;
};

}  // namespace sources
