// Joins IPv4 fragments (RFC 791), in any order and in bounded memory.
#pragma once

#include <algorithm>
#include <bitset>
#include <list>
#include <vector>

#include "feedhandler/sources/native/datagram.hpp"

namespace sources {

struct Fragment {
  struct Key {
    uint32_t source;
    uint32_t destination;
    uint16_t id;
    uint8_t protocol;

    bool operator==(const Key&) const = default;
  };

  Key key;
  size_t offset;  // a multiple of 8
  bool is_last;
  Bytes bytes;
};

class Defragmenter {
 public:
  // The whole payload if this fragment completes it, or nothing. It is valid until release().
  Bytes add(const Fragment& fragment, int64_t time, uint64_t packet) {
    const size_t size = fragment.bytes.size();
    if (size == 0 || fragment.offset + size > kLargest) return {};
    if (!fragment.is_last && size % kUnit != 0) return {};
    Partial& partial = partial_for(fragment, time, packet);
    if (partial.is_whole()) return {};  // kept so that a repeat can't seed the id's next user
    partial.take(fragment);
    if (!partial.is_whole()) return {};
    std::vector<uint8_t>& whole = wholes_.emplace_back(partial.bytes.size() + kPadding);
    std::ranges::copy(partial.bytes, whole.begin());
    return {whole.data(), partial.bytes.size()};
  }

  void release() { wholes_.clear(); }

 private:
  static constexpr size_t kUnit = 8;
  static constexpr size_t kLargest = 65535 - 20;
  static constexpr size_t kMostPartials = 256;
  // A sender's 16-bit id soon comes round again, and must not meet what is left of its last use.
  static constexpr int64_t kLife = 1'000'000'000;
  static constexpr uint64_t kLifeInPackets = 1 << 15;

  struct Partial {
    Fragment::Key key{};
    int64_t time = 0;
    uint64_t packet = 0;
    std::vector<uint8_t> bytes{};
    std::bitset<kLargest / kUnit + 1> held{};
    size_t units_held = 0;
    bool has_last = false;

    bool is_whole() const { return has_last && units_held * kUnit >= bytes.size(); }

    bool agrees_with(const Fragment& fragment) const {
      const size_t end = fragment.offset + fragment.bytes.size();
      if ((has_last && end > bytes.size()) || (fragment.is_last && end < bytes.size())) {
        return false;
      }
      for (size_t at = fragment.offset; at < std::min(end, bytes.size()); ++at) {
        if (held[at / kUnit] && bytes[at] != fragment.bytes[at - fragment.offset]) return false;
      }
      return true;
    }

    void take(const Fragment& fragment) {
      const size_t end = fragment.offset + fragment.bytes.size();
      bytes.resize(std::max(bytes.size(), end));
      std::ranges::copy(fragment.bytes, bytes.data() + fragment.offset);
      for (size_t unit = fragment.offset / kUnit; unit * kUnit < end; ++unit) {
        units_held += !held[unit];
        held[unit] = true;
      }
      has_last |= fragment.is_last;
    }
  };

  Partial& partial_for(const Fragment& fragment, int64_t time, uint64_t packet) {
    const auto found = std::ranges::find(partials_, fragment.key, &Partial::key);
    if (found != partials_.end()) {
      const bool recent = time - found->time <= kLife && found->time - time <= kLife &&
                          packet - found->packet <= kLifeInPackets;
      if (recent && found->agrees_with(fragment)) return *found;
      partials_.erase(found);
    }
    if (partials_.size() == kMostPartials) partials_.pop_back();
    return partials_.emplace_front(Partial{fragment.key, time, packet});
  }

  std::list<Partial> partials_;  // the newest first
  std::vector<std::vector<uint8_t>> wholes_;
};

}  // namespace sources
