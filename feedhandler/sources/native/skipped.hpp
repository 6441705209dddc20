// The packets of a capture that were passed over and may have mattered.
#pragma once

#include <algorithm>
#include <vector>

#include "feedhandler/sources/native/destinations.hpp"
#include "feedhandler/sources/native/headers.hpp"

namespace sources {

struct Occurrences {
  uint64_t count = 0;
  uint32_t first_file = 0;
  uint64_t first_packet = 0;

  void add(const Datagram& datagram) {
    if (count++ != 0) return;
    first_file = datagram.file;
    first_packet = datagram.packet;
  }
};

struct Skipped {
  struct Unknown {
    UnknownHeader header;
    Occurrences packets;
  };

  static constexpr size_t kMostHeaders = 16;

  Cuts cuts;
  Occurrences damaged;
  Occurrences cut_files;         // that another follows; the packet is the last whole one
  std::vector<Unknown> unknown;  // the row after kMostHeaders has no field, and is all the rest

  void add_unknown(UnknownHeader header, const Datagram& datagram) {
    auto row = std::ranges::find(unknown, header, &Unknown::header);
    if (row == unknown.end()) {
      if (unknown.size() <= kMostHeaders) {
        unknown.push_back({unknown.size() < kMostHeaders ? header : UnknownHeader{}, {}});
      }
      row = unknown.end() - 1;
    }
    row->packets.add(datagram);
  }
};

}  // namespace sources
