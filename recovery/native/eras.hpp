// Numbers start again at a Sequence Reset, which may be lost, or seen on one feed long before the
// other. So each run of numbers is an era, and a message is placed in one by its SendingTime.
#pragma once

#include <deque>
#include <optional>

#include "books/native/entry.hpp"

namespace recovery {

// A message's key is (era, number).
inline uint64_t key_of(uint32_t era, uint32_t number) { return uint64_t{era} << 32 | number; }
inline uint32_t era_of(uint64_t key) { return static_cast<uint32_t>(key >> 32); }
inline uint32_t number_of(uint64_t key) { return static_cast<uint32_t>(key); }
inline uint32_t distance(uint32_t a, uint32_t b) { return a > b ? a - b : b - a; }

// A step of SendingTime that the time which has passed here can't explain.
inline constexpr int64_t kWild = 5'000'000'000;
// No feed runs so far behind the other, so a SendingTime that is older than this is a wild one.
inline constexpr int64_t kLongAgo = 3'600'000'000'000;

struct Mark {
  uint32_t number = 0;
  int64_t time = 0;
};

class Eras {
 public:
  uint32_t newest() const { return newest_; }

  // `closed` is whether `end` is the reset itself.
  void begin(Mark end, bool closed, Mark first) {
    past_.push_back({end, first, closed});
    if (past_.size() > kRemembered) past_.pop_front();
    ++newest_;
  }

  void forget() { past_.clear(); }

  void go_back_to(int64_t time) {
    std::erase_if(past_, [&](const Era& era) { return era.next_first.time > time; });
  }

  // Empty if the message fits between two eras, in one that was never heard. `high` is the newest
  // era's highest message, and `sender_at` the key that the message's sender is known to be at.
  std::optional<uint32_t> place(const books::MessageHeader& header, Mark high, uint64_t sender_at) {
    const Mark mark{header.sequence, header.time};
    const bool is_reset = header.type == books::MessageType::kSequenceReset;
    uint32_t era = newest_ - static_cast<uint32_t>(past_.size());
    for (auto& [end, next_first, closed] : past_) {
      if (mark.time < end.time) break;
      if (mark.time <= next_first.time) {
        const bool too_late = mark.time > end.time && mark.number <= end.number;
        const bool too_high = closed && mark.number >= end.number;
        const bool not_old = (too_late || too_high) && !is_reset;
        const bool not_new = mark.time < next_first.time && mark.number >= next_first.number;
        if (not_old && not_new) return {};
        // SendingTime counts milliseconds, so around the reset the nearer number may decide.
        const uint32_t rival =
            era + 1 == newest_ && mark.time == high.time ? high.number : next_first.number;
        const bool nearer = distance(mark.number, end.number) < distance(mark.number, rival);
        const bool is_behind = mark.number <= end.number && sender_at < key_of(era, mark.number);
        if (is_reset || not_new || ((nearer || is_behind) && !not_old)) {
          if (mark.number > end.number) end = mark;
          break;
        }
        if (mark.number < next_first.number) next_first = mark;
      }
      ++era;
    }
    return era;
  }

 private:
  static constexpr size_t kRemembered = 4;

  struct Era {
    Mark end;
    Mark next_first;  // the earliest that was heard of the era after it
    bool closed;
  };

  uint32_t newest_ = 0;
  std::deque<Era> past_;
};

}  // namespace recovery
