// The little that reading a capture needs to know of B3's encodings.
#pragma once

#include "feedhandler/fast/native/sending_time.hpp"

namespace sources {

inline bool looks_like_b3(support::Bytes payload) {
  return fast::framing_fault(payload) == nullptr;
}

// The exchange's own time in a datagram, as a witness to its stamp, or 0.
inline int64_t sending_time(support::Bytes payload) { return fast::sending_time(payload); }

}  // namespace sources
