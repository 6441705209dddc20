// How many levels a book keeps (§9.3), or 0 for a book of orders. A price book drops its bottom row
// without a word, so with the wrong depth it is wrong.
#pragma once

#include <optional>

#include "books/native/entry.hpp"

namespace recovery {

class Depths {
 public:
  // What the feed has said of one instrument.
  struct Own {
    std::optional<uint32_t> by_snapshot;
    uint32_t here = 0;       // by its definition, for this channel
    uint32_t elsewhere = 0;  // the only depth over 1 that its definition gives for any channel
  };

  Depths(uint32_t setting, std::string channel)
      : setting_(setting), usual_(setting), channel_(std::move(channel)) {}

  // That of the latest snapshot, or the channel file's.
  uint32_t usual() const { return usual_; }

  void hear_snapshot(Own& own, uint32_t depth) { own.by_snapshot = usual_ = depth; }

  void hear_definition(Own& own, const books::Listing& listing) const {
    own.here = own.elsewhere = 0;
    bool several = false;
    for (const auto& [channel, depth] : listing.depths) {
      if (depth != 0 && is_here(channel)) own.here = depth;
      if (depth <= 1) continue;
      several |= own.elsewhere != 0 && own.elsewhere != depth;
      own.elsewhere = depth;
    }
    if (several) own.elsewhere = 0;
  }

  std::optional<uint32_t> of(const Own& own) const {
    if (own.by_snapshot) return own.by_snapshot;
    if (usual_ == 0) return 0;
    if (own.here != 0) return own.here;
    if (usual_ == 1) return 1;
    if (own.elsewhere != 0) return own.elsewhere;
    if (usual_ == setting_) return setting_;
    return {};
  }

 private:
  // Definitions call channel 051 "MBO51", or "MBO051".
  static std::string_view number_in(std::string_view name) {
    return name.substr(std::min(name.find_first_of("123456789"), name.size()));
  }

  bool is_here(const std::string& name) const {
    return name == channel_ || (!number_in(name).empty() && number_in(name) == number_in(channel_));
  }

  uint32_t setting_;
  uint32_t usual_;
  std::string channel_;
};

}  // namespace recovery
