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
  // came `elapsed` earlier. A leap is believed when more messages in a row have made it.
  [[gnu::always_inline]] int64_t steady(Mark newest, int64_t before, int64_t elapsed) {
    const int64_t step = newest.time - before;
    if (step < -kWild || step - kWild > elapsed) [[unlikely]] {
      const bool far = step < -kLongAgo || step - kLongAgo > elapsed;
      if (++leaps_ <= (far ? kFarLeaps : 1)) return replace(newest, before);
    }
    leaps_ = 0;
    return newest.time;
  }

  // For a message that is behind the newest: whether its time is too far ahead to show a reset.
  bool doubts(Mark late, int64_t newest, int64_t elapsed, bool is_replayed) {
    if (late.time - newest - kLongAgo <= elapsed) return false;
    if (is_replayed) return true;
    leaps_ += std::exchange(doubted_, late.number) < late.number;
    return leaps_ <= kFarLeaps;
  }

  [[gnu::noinline]] int64_t replace(Mark wild, int64_t stand_in) {
    if (replaced_.size() == kRemembered) replaced_.pop_front();
    replaced_.emplace_back(wild, stand_in);
    highest_ = std::max(highest_, wild.number);
    return stand_in;
  }

  // For a copy of any message that has been through `steady` or `replace`.
  [[gnu::always_inline]] int64_t of(Mark mark) const {
    if (mark.number > highest_) [[likely]]
      return mark.time;
    for (const auto& [wild, stand_in] : replaced_) {
      if (mark.time == wild.time && mark.number == wild.number) return stand_in;
    }
    return mark.time;
  }

 private:
  static constexpr uint32_t kFarLeaps = 4;
  static constexpr size_t kRemembered = 8;

  std::deque<std::pair<Mark, int64_t>> replaced_;
  uint32_t highest_ = 0;
  uint32_t leaps_ = 0;
  uint32_t doubted_ = 0;
};

}  // namespace recovery
