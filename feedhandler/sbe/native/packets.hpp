// The packets of Binary UMDF, and the messages in them. All is little-endian.
#pragma once

#include "feedhandler/support/native/reader.hpp"

namespace sbe {

using support::Bytes;
using support::load;

struct PacketHeader {
  uint8_t channel;
  uint8_t reserved;
  uint16_t version;  // of the numbering
  uint32_t number;   // 0 for a heartbeat
  int64_t time;
};
static_assert(sizeof(PacketHeader) == 16);

struct MessageHeader {
  static constexpr uint16_t kEncoding = 0xEB50;
  static constexpr uint16_t kSchema = 2;

  uint16_t length;  // with this header
  uint16_t encoding;
  uint16_t block_length;
  uint16_t template_id;
  uint16_t schema;
  uint16_t version;
};
static_assert(sizeof(MessageHeader) == 12);

// From 2000 to 2116, so that sums of two can't overflow.
inline bool is_time(int64_t time) {
  return time >= 946'684'800'000'000'000 && time < INT64_MAX / 2;
}

inline bool is_packet(Bytes payload) {
  if (payload.size() < sizeof(PacketHeader) + sizeof(MessageHeader)) return false;
  const auto first = load<MessageHeader>(payload.data() + sizeof(PacketHeader));
  return first.encoding == MessageHeader::kEncoding && first.schema == MessageHeader::kSchema;
}

// Or 0.
inline int64_t sending_time(Bytes packet) {
  const int64_t time = load<PacketHeader>(packet.data()).time;
  return is_time(time) ? time : 0;
}

// Visits each message's header and whole bytes. Throws Malformed where one doesn't fit.
template <class Visit>
[[gnu::always_inline]] inline void for_each_message(Bytes packet, Visit visit) {
  using support::fail;
  Bytes rest = packet.subspan(sizeof(PacketHeader));
  do {
    if (rest.size() < sizeof(MessageHeader)) fail("a message's header is cut short");
    const auto header = load<MessageHeader>(rest.data());
    if (header.encoding != MessageHeader::kEncoding || header.schema != MessageHeader::kSchema) {
      fail("a message is not of Binary UMDF's encoding and schema");
    }
    if (header.length > rest.size()) fail("a message is longer than its datagram");
    if (header.length < sizeof header + header.block_length) {
      fail("a message's block is longer than the message");
    }
    visit(header, rest.first(header.length));
    rest = rest.subspan(header.length);
  } while (!rest.empty());
}

}  // namespace sbe
