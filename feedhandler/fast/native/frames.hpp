// The frames in a datagram of the FAST feed (§4.2.4).
#pragma once

#include "feedhandler/support/native/reader.hpp"

namespace fast {

inline constexpr size_t kFrameHeader = 10;

inline support::Piece frame_at(const uint8_t* at) {
  using support::big16;
  return {support::big32(at), big16(at + 4), big16(at + 6), {at + kFrameHeader, big16(at + 8)}};
}

inline size_t size_of(const support::Piece& frame) { return kFrameHeader + frame.bytes.size(); }

// Visits the frames up to the first fault, and says what that is, or gives null.
template <class Visit>
[[gnu::always_inline]] inline const char* for_each_frame(support::Bytes payload, Visit visit) {
  do {
    if (payload.size() < kFrameHeader) return "a frame's header is cut short";
    const support::Piece frame = frame_at(payload.data());
    if (size_of(frame) > payload.size()) return "a frame is longer than its datagram";
    if (frame.chunk - 1u >= frame.count) {
      return "a frame's chunk number is out of range";
    }
    visit(frame);
    payload = payload.subspan(size_of(frame));
  } while (!payload.empty());
  return nullptr;
}

inline const char* framing_fault(support::Bytes payload) {
  return for_each_frame(payload, [](const support::Piece&) {});
}

}  // namespace fast
