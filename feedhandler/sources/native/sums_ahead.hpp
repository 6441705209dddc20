// Looks at the checksums of the packets that a reader has yet to take.
#pragma once

#include "feedhandler/sources/native/layers.hpp"

namespace sources {

struct SumsAhead {
  SumJudge::Votes same;
  SumJudge::Votes others;
  bool wants_more = false;
};

// How far it looks doesn't depend on how much is buffered, so a pipe reads as a file does.
template <class Container>
SumsAhead sums_ahead(Container container, Bytes input, uint64_t address) {
  constexpr size_t kMostPackets = 256, kMostBytes = 1 << 20;
  SumsAhead sums;
  Unwrapper unwrapper;
  Datagram datagram;
  for (size_t at = 0; at < kMostBytes && datagram.packet < kMostPackets;) {
    Packet packet;
    const Record record = container.read(input.subspan(at), packet);
    if (record.fault != nullptr || record.is_new_file) break;
    sums.wants_more = record.size == 0;
    if (sums.wants_more) break;
    at += record.size;
    if (!record.is_packet) continue;
    ++datagram.packet;
    if (unwrapper.unwrap(packet, datagram) != Unwrapper::Found::kDatagram) continue;
    (datagram.address() == address ? sums.same : sums.others).add(unwrapper.sum());
  }
  return sums;
}

}  // namespace sources
