// A histogram of delays, written by one thread and read by any.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <vector>

namespace engine {

// Bucket n counts delays of up to 2^n microseconds that no earlier one does; the last, all others.
class Latency {
 public:
  void add(int64_t nanoseconds) {
    const auto delay = static_cast<uint64_t>(std::max<int64_t>(nanoseconds, 1));
    bump(counts_[std::min<size_t>(std::bit_width((delay - 1) / 1000), counts_.size() - 1)], 1);
    bump(total_, delay);
  }

  std::vector<uint64_t> counts() const { return {counts_.begin(), counts_.end()}; }
  uint64_t total() const { return total_; }

 private:
  static void bump(std::atomic<uint64_t>& counter, uint64_t by) {
    counter.store(counter.load(std::memory_order_relaxed) + by, std::memory_order_relaxed);
  }

  std::array<std::atomic<uint64_t>, 22> counts_{};
  std::atomic<uint64_t> total_ = 0;
};

}  // namespace engine
