// A UDP datagram.
#pragma once

#include "feedhandler/support/native/bytes.hpp"

namespace sources {

using support::big16;
using support::big32;
using support::Bytes;
using support::kPadding;  // which follows every payload

// The start of 2000. An earlier time is from a clock that had not been set.
inline constexpr int64_t kEarliestDate = 946'684'800'000'000'000;

struct Datagram {
  int64_t time = 0;
  uint32_t group = 0;  // with `port`, 0 in a file of bare frames
  uint16_t port = 0;
  Bytes payload;
  uint64_t packet = 0;  // its number in its file, from 1
  uint32_t file = 0;

  uint64_t address() const { return address_of(group, port); }

  static constexpr uint64_t address_of(uint32_t group, uint16_t port) {
    return uint64_t{1} << 48 | uint64_t{group} << 16 | port;
  }
};

}  // namespace sources
