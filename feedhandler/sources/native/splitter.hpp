// Every whole FAST message of a capture, in file order, with no channel file to say what is what.
#pragma once

#include <unordered_map>

#include "books/native/binding.hpp"
#include "feedhandler/sbe/native/packets.hpp"
#include "feedhandler/sources/native/capture.hpp"
#include "recovery/native/reassembler.hpp"

namespace sources {

class Splitter {
 public:
  // In `mixed` traffic a destination is B3's once it has had a well-framed datagram. Faults before
  // that are held back, and those of any other destination are never told.
  explicit Splitter(bool mixed) : mixed_(mixed) {}

  // Rows of ((file, packet), message, fault), until the capture ends, needs input or has a note.
  nb::list split(Capture& capture) {
    nb::list rows;
    for (; const Datagram* datagram = capture.peek(); capture.pop()) {
      const auto add = [&](nb::object message, nb::object fault) {
        rows.append(
            nb::make_tuple(nb::make_tuple(datagram->file, datagram->packet), message, fault));
      };
      if (const char* fault = fast::framing_fault(datagram->payload)) {
        binary_packets_ += sbe::is_packet(datagram->payload);
        if (!hold_back(*datagram, fault)) add(nb::none(), nb::str(fault));
        continue;
      }
      if (mixed_) recognise(*datagram, rows);
      if (streams_.size() > kMostStreams) streams_.clear();
      Stream& stream = streams_[datagram->address()];
      fast::for_each_frame(datagram->payload, [&](const support::Piece& frame) {
        const auto step = stream.position.move_to(frame.number, frame.chunk, datagram->time);
        if (step == recovery::LoopPosition::Step::kWrapped) stream.chunks.clear();
        if (frame.count == 1) return add(bytes_of(frame.bytes), nb::none());
        const recovery::Chunk chunk{frame.count, frame.chunk, frame.bytes};
        const auto result = stream.chunks.add(frame.number, chunk, datagram->time, whole_);
        if (result == recovery::Reassembler::Result::kWhole) add(bytes_of(whole_), nb::none());
        if (result == recovery::Reassembler::Result::kTooLarge) {
          add(nb::none(), nb::str("a message is larger than the limit"));
        }
      });
    }
    return rows;
  }

  uint64_t binary_packets() const { return binary_packets_; }

 private:
  static constexpr int64_t kChunkLife = 1'000'000'000;
  static constexpr size_t kMostStreams = 1024;
  static constexpr size_t kMostHeld = 100;

  struct Stream {
    Stream() : chunks({}, kChunkLife, false) {}
    recovery::Reassembler chunks;
    recovery::LoopPosition position;
  };

  struct HeldFault {
    uint32_t file;
    uint64_t packet;
    const char* fault;
  };

  struct Destination {
    bool is_b3 = false;
    std::vector<HeldFault> held;
  };

  bool hold_back(const Datagram& datagram, const char* fault) {
    if (!mixed_ || (datagram.group == 0 && datagram.port == 0)) return false;
    Destination* destination = destinations_.at(datagram.address());
    if (destination == nullptr) return !streams_.contains(datagram.address());
    if (destination->is_b3) return false;
    if (destination->held.size() < kMostHeld) {
      destination->held.push_back({datagram.file, datagram.packet, fault});
    }
    return true;
  }

  void recognise(const Datagram& datagram, nb::list& rows) {
    Destination* destination = destinations_.at(datagram.address());
    if (destination == nullptr || std::exchange(destination->is_b3, true)) return;
    for (const auto& [file, packet, fault] : std::exchange(destination->held, {})) {
      rows.append(nb::make_tuple(nb::make_tuple(file, packet), nb::none(), fault));
    }
  }

  bool mixed_;
  uint64_t binary_packets_ = 0;
  Destinations<Destination> destinations_;
  std::unordered_map<uint64_t, Stream> streams_;
  std::vector<uint8_t> whole_;
};

}  // namespace sources
