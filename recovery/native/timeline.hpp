// When the latest messages were sent. A copy of a message has its SendingTime, so one with another
// time is no copy: two runs of numbers have been taken for one.
#pragma once

#include <array>
#include <utility>

#include "recovery/native/eras.hpp"

namespace recovery {

class Timeline {
 public:
  [[gnu::always_inline]] void add(Mark mark) {
    const Mark dropped = std::exchange(marks_[mark.number % kSize], mark);
    if (dropped.number != 0) {
      oldest_ = dropped;
    } else if (oldest_.number == 0) {
      oldest_ = mark;
    }
  }

  void clear() { *this = {}; }

  bool confirms(Mark copy) const {
    return at(copy).number == copy.number && at(copy).time == copy.time;
  }

  bool contradicts(Mark copy) const {
    if (oldest_.number == 0 || copy.time < oldest_.time) return false;
    if (at(copy).number == copy.number) return at(copy).time != copy.time;
    return copy.number < oldest_.number && copy.time > oldest_.time;
  }

 private:
  static constexpr size_t kSize = 512;

  const Mark& at(Mark copy) const { return marks_[copy.number % kSize]; }

  std::array<Mark, kSize> marks_{};
  Mark oldest_;
};

// A lone SendingTime that is far from those around it must not decide what came before what.
class SteadyTime {
 public:
  // The time to go by for the stream's newest message. `before` is that of the one before it, which
  // came `elapsed` earlier. A second leap in a row is believed.
  [[gnu::always_inline]] int64_t steady(Mark newest, int64_t before, int64_t elapsed) {
    const int64_t step = newest.time - before;
    const bool leaps = step < -kWild || step - kWild > elapsed;
    if (leaps && !leapt_) [[unlikely]] {
      leapt_ = true;
      wild_ = newest;
      return stand_in_ = before;
    }
    leapt_ = false;
    return newest.time;
  }

  // For a copy of any message that has been through `steady`.
  [[gnu::always_inline]] int64_t of(Mark mark) const {
    return mark.time == wild_.time && mark.number == wild_.number ? stand_in_ : mark.time;
  }

 private:
  static constexpr int64_t kWild = 5'000'000'000;

  Mark wild_;
  int64_t stand_in_ = 0;
  bool leapt_ = false;
};

}  // namespace recovery
