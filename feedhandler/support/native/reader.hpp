// The seam between an encoding and the engine: a datagram in; numbered units and messages out.
//
// A unit is whatever the feed numbers. The engine puts units in order, keeps the bytes of those
// that come early, and hands them back to be read.
#pragma once

#include <optional>
#include <stdexcept>
#include <string>

#include "books/native/entry.hpp"
#include "feedhandler/support/native/bytes.hpp"

namespace support {

struct Malformed : std::runtime_error {
  using std::runtime_error::runtime_error;
};

struct UnknownTemplate : Malformed {
  explicit UnknownTemplate(uint32_t unknown)
      : Malformed("template " + std::to_string(unknown) + " is unknown"), id(unknown) {}
  uint32_t id;
};

[[noreturn, gnu::cold, gnu::noinline]] inline void fail(const char* why) { throw Malformed(why); }

// A unit, or one of its `count` chunks.
struct Piece {
  uint32_t number;
  uint16_t count;
  uint16_t chunk;  // from 1
  Bytes bytes;
  uint16_t version = 0;  // of the numbering, if the feed has versions
};

struct Cut {
  std::span<const Piece> pieces;
  const char* fault = nullptr;     // why there are none
  std::optional<uint32_t> spoilt;  // the number that a faulty datagram seems to have
};

// What each method returns is valid until it is called again.
class Reader {
 public:
  virtual ~Reader() = default;

  // Whether each unit says which run of numbers it is of. Such a feed's heartbeats and resets have
  // the number 0, and name the next.
  virtual bool has_versions() const { return false; }

  virtual Cut cut(Bytes datagram) = 0;

  // Reads a whole unit, which is padded. Throws Malformed. The caller may take the message's parts.
  virtual books::Message& read(Bytes unit) = 0;

  // The same for a loop, where a message may span units. Each stream and feed is a lane, 0 to 3.
  virtual books::Message& read_in_loop(Bytes unit, size_t /*lane*/) { return read(unit); }
};

}  // namespace support
