// The numbers that are known to have been sent, though their messages are not in hand: a frame that
// doesn't decode or a chunk has named them. They open a gap just as a later message would.
#pragma once

#include <cstdint>
#include <deque>

namespace recovery {

class Horizon {
 public:
  bool empty() const { return sightings_.empty(); }
  uint64_t last() const { return sightings_.back().key; }
  int64_t since() const { return sightings_.front().time; }

  // Whether all that is missing is the rest of one message, which began to come at `time` or later.
  bool only_arriving(int64_t time) const {
    return sightings_.size() == 1 && !sightings_.front().lost && since() >= time;
  }

  // `lost` is false while the rest of the message may be on its way.
  void sight(uint64_t key, int64_t now, bool lost) {
    if (!empty() && key <= last()) {
      sightings_.back().lost |= lost;
    } else if (sightings_.size() == kMost) {
      sightings_.back().key = key;
    } else {
      sightings_.push_back({key, now, lost});
    }
  }

  // Everything before `key` has been applied or given up.
  [[gnu::noinline]] void pass(uint64_t key) {
    while (!empty() && sightings_.front().key < key) {
      sightings_.pop_front();
    }
  }

  void clear() { sightings_.clear(); }

 private:
  static constexpr size_t kMost = 1024;

  struct Sighting {
    uint64_t key;
    int64_t time;
    bool lost;
  };

  std::deque<Sighting> sightings_;
};

}  // namespace recovery
