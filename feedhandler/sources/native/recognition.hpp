// The little that reading a capture needs to know of B3's encodings.
#pragma once

#include "feedhandler/fast/native/sending_time.hpp"
#include "feedhandler/sbe/native/packets.hpp"

namespace sources {

inline bool looks_like_b3(support::Bytes payload) {
  return sbe::is_packet(payload) || fast::framing_fault(payload) == nullptr;
}

// For a datagram that a channel could not read: what to do if it is of the other encoding.
inline const char* other_encoding(support::Bytes payload, bool channel_is_binary) {
  if (sbe::is_packet(payload)) {
    return channel_is_binary ? nullptr
                             : "this is Binary UMDF, so give the channel encoding=\"sbe\"";
  }
  const bool is_fast = channel_is_binary && fast::framing_fault(payload) == nullptr;
  return is_fast ? "this is FIX/FAST, so give the channel encoding=\"fast\"" : nullptr;
}

// The exchange's own time in a datagram, as a witness to its stamp, or 0.
inline int64_t sending_time(support::Bytes payload) {
  return sbe::is_packet(payload) ? sbe::sending_time(payload) : fast::sending_time(payload);
}

}  // namespace sources
