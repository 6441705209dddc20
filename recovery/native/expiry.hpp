// How long a channel's books stay trusted with nobody steering it.
//
// The state machine gives up gaps and marks silences, but its thread can stall, on a log, a disk or
// the GIL. These are its own rules with a grace added, for the receiving thread to enforce. They
// look only at the feed, so a channel that is in step never expires, however long the stall.
#pragma once

#include <cstdint>

namespace recovery {

struct Expiry {
  static constexpr int64_t kGrace = 1'000'000'000;

  int64_t gap_wait = 0;  // the longest that the machine waits for a missing message
  int64_t silence = 0;

  // Each gap counts from when it was first seen, so gaps that are queued don't add up.
  bool ends_gap(int64_t since, int64_t now) const { return now - since >= gap_wait + kGrace; }

  bool finds_silence(int64_t last_progress, int64_t now) const {
    return now - last_progress >= silence + kGrace;
  }
};

}  // namespace recovery
