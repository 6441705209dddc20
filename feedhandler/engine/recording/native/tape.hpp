// The engine's inputs as pcap records, in a bounded buffer that Python empties. The feed never
// waits for the disk: what doesn't fit is dropped, and the place is marked.
#pragma once

#include <array>
#include <bit>
#include <mutex>

#include "feedhandler/engine/native/engine.hpp"

namespace recording {

using sources::Bytes;
using Buffer = std::vector<uint8_t>;

static_assert(std::endian::native == std::endian::little, "the format is little-endian");

// As Kind in format.py.
enum class Kind : uint16_t { kLabel, kCommand, kHole };

struct RecordHeader {
  uint32_t seconds;
  uint32_t nanoseconds;
  uint32_t captured;
  uint32_t length;
};

// Starts each packet of a note. A long note takes several.
struct NoteHeader {
  std::array<char, 8> magic = sources::kNoteMagic;
  uint16_t version = 1;
  Kind kind;
  uint32_t size;
  uint32_t offset;
};
static_assert(sizeof(NoteHeader) == 20);

inline constexpr size_t kEthernet = 14, kIp = 20, kUdp = 8;
inline constexpr size_t kOverhead = sizeof(RecordHeader) + kEthernet + kIp + kUdp;
inline constexpr size_t kNotePart = 60'000;

template <class Plain>
Bytes bytes_in(const Plain& value) {
  return {reinterpret_cast<const uint8_t*>(&value), sizeof value};
}

inline void append(Buffer& out, Bytes bytes) { out.insert(out.end(), bytes.begin(), bytes.end()); }

// All of a record but its `size` bytes of payload. The sender is not known, so it is 192.0.2.1,
// which RFC 5737 reserves for documentation.
inline void append_headers(Buffer& out, int64_t time, uint32_t group, uint16_t port, size_t size) {
  constexpr uint32_t kSource = 0xc0000201;
  constexpr uint32_t kVersionAndLength = 0x4500, kDontFragment = 0x4000, kOneHopOfUdp = 0x0111;
  const auto udp = static_cast<uint32_t>(kUdp + size);
  const auto ip = static_cast<uint32_t>(kIp + udp);
  uint32_t sum = kVersionAndLength + ip + kDontFragment + kOneHopOfUdp + (kSource >> 16) +
                 (kSource & 0xffff) + (group >> 16) + (group & 0xffff);
  sum = (sum & 0xffff) + (sum >> 16);
  sum += sum >> 16;

  std::array<uint8_t, kEthernet + kIp + kUdp> headers;
  uint8_t* at = headers.data();
  const auto put = [&](auto... words) {
    ((*at++ = static_cast<uint8_t>(words >> 8), *at++ = static_cast<uint8_t>(words)), ...);
  };
  put(0x0100, 0x5e00 | (group >> 16 & 0x7f), group);  // the group's Ethernet address (RFC 1112)
  put(0x0200, 0, 1, 0x0800);
  put(kVersionAndLength, ip, 0, kDontFragment, kOneHopOfUdp, ~sum);
  put(kSource >> 16, kSource, group >> 16, group);
  put(port, port, udp, 0);  // 0 is "no checksum"

  const auto length = static_cast<uint32_t>(kEthernet + ip);
  append(out, bytes_in(RecordHeader{static_cast<uint32_t>(time / 1'000'000'000),
                                    static_cast<uint32_t>(time % 1'000'000'000), length, length}));
  append(out, headers);
}

// The most room that a note with a body of `size` bytes takes.
constexpr size_t note_room(size_t size) {
  return size + (size / kNotePart + 1) * (kOverhead + sizeof(NoteHeader));
}

// The body is `head`, which is short, and then `rest`.
inline void append_note(Buffer& out, int64_t time, Kind kind, Bytes head, Bytes rest) {
  NoteHeader header{
      .kind = kind, .size = static_cast<uint32_t>(head.size() + rest.size()), .offset = 0};
  do {
    const Bytes part = rest.first(std::min(rest.size(), kNotePart));
    const size_t size = head.size() + part.size();
    append_headers(out, time, sources::kNoteGroup, sources::kNotePort, sizeof header + size);
    append(out, bytes_in(header));
    append(out, std::exchange(head, {}));
    append(out, part);
    header.offset += static_cast<uint32_t>(size);
    rest = rest.subspan(part.size());
  } while (!rest.empty());
}

// The size and the count of the first records that fit in `limit` bytes.
inline std::pair<size_t, size_t> fitting(Bytes records, size_t limit) {
  size_t size = 0, count = 0;
  while (size + sizeof(RecordHeader) <= records.size()) {
    RecordHeader header;
    std::memcpy(&header, &records[size], sizeof header);
    const size_t end = size + sizeof header + header.captured;
    if (end > limit) break;
    size = end;
    ++count;
  }
  return {size, count};
}

class Tape : public engine::Output {
 public:
  explicit Tape(size_t capacity) : capacity_(capacity) {
    filling_.reserve(capacity + note_room(0));
    taken_.reserve(capacity + note_room(0));
  }

  void on_datagrams(std::span<const sources::Datagram> batch) override {
    const std::lock_guard lock(mutex_);
    for (const auto& datagram : batch) {
      if (!admit(kOverhead + datagram.payload.size(), datagram.time)) continue;
      append_headers(filling_, datagram.time, datagram.group, datagram.port,
                     datagram.payload.size());
      append(filling_, datagram.payload);
    }
  }

  void on_command(const engine::Command& command, Bytes message, int64_t now) override {
    const std::lock_guard lock(mutex_);
    if (!admit(note_room(sizeof command + message.size()), now)) return;
    append_note(filling_, now, Kind::kCommand, bytes_in(command), message);
  }

  // The records since the last call, valid until the next. Only one thread may take.
  Bytes take() {
    taken_.clear();
    const std::lock_guard lock(mutex_);
    filling_.swap(taken_);
    overflowed_ = false;
    return taken_;
  }

  uint64_t dropped() {
    const std::lock_guard lock(mutex_);
    return dropped_;
  }

  // The engine keeps its outputs for life, so this one gives back its memory and goes deaf.
  void close() {
    const std::lock_guard lock(mutex_);
    closed_ = true;
    filling_ = Buffer();
    taken_ = Buffer();
  }

 private:
  // After one drop all is dropped until the next take, so that there is one hole and not many.
  bool admit(size_t size, int64_t time) {
    if (closed_) return false;
    if (!overflowed_ && filling_.size() + size <= capacity_) return true;
    if (!std::exchange(overflowed_, true)) append_note(filling_, time, Kind::kHole, {}, {});
    ++dropped_;
    return false;
  }

  std::mutex mutex_;
  size_t capacity_;
  Buffer filling_;
  Buffer taken_;
  uint64_t dropped_ = 0;
  bool overflowed_ = false;
  bool closed_ = false;
};

}  // namespace recording
