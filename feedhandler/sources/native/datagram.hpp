// A UDP datagram, and B3's frames in it (§4.2.4).
#pragma once

#include <cstdint>
#include <span>

namespace sources {

using Bytes = std::span<const uint8_t>;

// Readable bytes follow every payload, for the decoder's wide loads.
inline constexpr size_t kPadding = 64;

// The start of 2000. An earlier time is from a clock that had not been set.
inline constexpr int64_t kEarliestDate = 946'684'800'000'000'000;

struct Datagram {
  int64_t time = 0;
  uint32_t group = 0;  // with `port`, 0 in a file of bare frames
  uint16_t port = 0;
  Bytes payload;
  uint64_t packet = 0;  // its number in its file, from 1
  uint32_t file = 0;

  uint64_t address() const { return uint64_t{1} << 48 | uint64_t{group} << 16 | port; }
};

inline uint16_t big16(const uint8_t* at) { return static_cast<uint16_t>(at[0] << 8 | at[1]); }
inline uint32_t big32(const uint8_t* at) { return uint32_t{big16(at)} << 16 | big16(at + 2); }

struct Frame {
  static constexpr size_t kHeaderSize = 10;

  uint32_t sequence;
  uint16_t chunk_count;
  uint16_t chunk;
  Bytes body;

  explicit Frame(const uint8_t* at)
      : sequence(big32(at)),
        chunk_count(big16(at + 4)),
        chunk(big16(at + 6)),
        body(at + kHeaderSize, big16(at + 8)) {}

  size_t size() const { return kHeaderSize + body.size(); }
};

// What is wrong with a datagram's framing, or null.
inline const char* framing_fault(Bytes payload) {
  do {
    if (payload.size() < Frame::kHeaderSize) return "a frame's header is cut short";
    const Frame frame(payload.data());
    if (frame.size() > payload.size()) return "a frame is longer than its datagram";
    if (frame.chunk == 0 || frame.chunk > frame.chunk_count) {
      return "a frame's chunk number is out of range";
    }
    payload = payload.subspan(frame.size());
  } while (!payload.empty());
  return nullptr;
}

// The framing must have no fault.
template <class Visit>
[[gnu::always_inline]] inline void for_each_frame(Bytes payload, Visit visit) {
  while (!payload.empty()) {
    const Frame frame(payload.data());
    payload = payload.subspan(frame.size());
    visit(frame);
  }
}

}  // namespace sources
