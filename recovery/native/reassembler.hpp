// Joins the chunks of a message that did not fit one datagram (§4.2.4).
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <span>
#include <vector>

namespace recovery {

using Bytes = std::span<const uint8_t>;

struct Chunk {
  uint16_t count;
  uint16_t number;  // from 1
  Bytes bytes;
};

struct ChunkLimits {
  size_t message_bytes = 16 << 20;
  size_t unfinished_messages = 1024;
  size_t unfinished_bytes = 64 << 20;
};

class Reassembler {
 public:
  enum class Result { kWaiting, kWhole, kTooLarge };

  // A message's chunks are sent back to back, so one that is not heard of for `life` is dropped.
  // With `remembers`, a whole message is kept that long too, and a second feed's last chunk gives
  // it again: that feed's other chunks may have gone into the first copy.
  Reassembler(ChunkLimits limits, int64_t life, bool remembers)
      : limits_(limits), life_(life), remembers_(remembers) {}

  Result add(uint64_t key, const Chunk& chunk, int64_t now, std::vector<uint8_t>& whole) {
    make_room(now);
    Partial& partial = partials_[key];
    const auto held = partial.chunks.find(chunk.number);
    bool is_new = held == partial.chunks.end();
    if (partial.count != chunk.count || now - partial.heard > life_ ||
        (!is_new && !std::ranges::equal(held->second, chunk.bytes))) {
      bytes_ -= partial.bytes;  // another message under the same number
      partial = Partial();
      partial.count = chunk.count;
      is_new = true;
    }
    partial.heard = now;
    if (is_new) {
      partial.chunks[chunk.number].assign(chunk.bytes.begin(), chunk.bytes.end());
      partial.bytes += chunk.bytes.size() + kOverhead;
      bytes_ += chunk.bytes.size() + kOverhead;
    }
    if (partial.bytes - partial.chunks.size() * kOverhead > limits_.message_bytes) {
      erase(partials_.find(key));
      return Result::kTooLarge;
    }
    if (partial.chunks.size() < chunk.count) return Result::kWaiting;
    if (!is_new && chunk.number != chunk.count) return Result::kWaiting;
    whole.clear();
    for (const auto& [number, bytes] : partial.chunks) {
      whole.insert(whole.end(), bytes.begin(), bytes.end());
    }
    if (!remembers_) erase(partials_.find(key));
    return Result::kWhole;
  }

  void clear() {
    partials_.clear();
    bytes_ = 0;
  }

 private:
  static constexpr size_t kOverhead = 96;  // of holding one chunk

  struct Partial {
    uint16_t count = 0;
    int64_t heard = 0;
    size_t bytes = 0;
    std::map<uint16_t, std::vector<uint8_t>> chunks;
  };
  using Partials = std::map<uint64_t, Partial>;

  void erase(Partials::iterator partial) {
    bytes_ -= partial->second.bytes;
    partials_.erase(partial);
  }

  void make_room(int64_t now) {
    while (!partials_.empty() && now - partials_.begin()->second.heard > life_) {
      erase(partials_.begin());
    }
    while (partials_.size() > limits_.unfinished_messages || bytes_ > limits_.unfinished_bytes) {
      erase(std::ranges::min_element(partials_, {}, [](auto& item) { return item.second.heard; }));
    }
  }

  ChunkLimits limits_;
  int64_t life_;
  bool remembers_;
  Partials partials_;
  size_t bytes_ = 0;
};

// Tells where a looping stream may have begun again. Each loop numbers from 1, so chunks from
// either side of that point must never be joined.
class LoopPosition {
 public:
  enum class Step { kOnward, kBack, kWrapped };

  Step move_to(uint32_t sequence, uint16_t chunk, int64_t now) {
    // In a loop of one message only the chunk's number goes back, and later than a reordered one.
    const bool again = sequence == sequence_ && chunk <= chunk_ && now - heard_ > kReordering;
    const bool back = sequence < sequence_;
    const bool wrapped = again || (back && (sequence == 1 || sequence < sequence_ / 2));
    sequence_ = sequence;
    chunk_ = chunk;
    heard_ = now;
    if (wrapped) return Step::kWrapped;
    return back ? Step::kBack : Step::kOnward;
  }

 private:
  static constexpr int64_t kReordering = 20'000'000;

  uint32_t sequence_ = 0;
  uint16_t chunk_ = 0;
  int64_t heard_ = 0;
};

}  // namespace recovery
