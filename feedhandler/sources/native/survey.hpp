// What a capture holds for each UDP destination, with no channel file to say what is what.
#pragma once

#include "feedhandler/sbe/native/packets.hpp"
#include "feedhandler/sources/native/capture.hpp"

namespace sources {

class Survey {
 public:
  struct Seen {
    Tally whole;
    Tally cut;
    uint64_t bytes = 0;
    uint64_t heartbeats = 0;
    std::vector<std::vector<uint8_t>> samples;
  };

  // Until the capture ends, needs input or has a note.
  void read(Capture& capture) {
    for (; const Datagram* datagram = capture.peek(); capture.pop()) {
      Seen* seen = seen_.at(datagram->address());
      if (seen == nullptr) continue;
      const Bytes payload = datagram->payload;
      seen->whole.add(datagram->time);
      seen->bytes += payload.size();
      if (seen->samples.size() == kSamples || sample_bytes_ > kMostSampleBytes) continue;
      if (is_binary_heartbeat(payload) && ++seen->heartbeats > kHeartbeatSamples) continue;
      seen->samples.emplace_back(payload.begin(), payload.end());
      sample_bytes_ += payload.size();
    }
  }

  const Destinations<Seen>& finish(const Capture& capture) {
    capture.cuts().destinations.for_each([&](const auto& row) {
      if (Seen* seen = seen_.at(row.address)) seen->cut = row.value;
    });
    return seen_;
  }

 private:
  static constexpr size_t kSamples = 200;
  static constexpr size_t kMostSampleBytes = 128 << 20;
  static constexpr uint64_t kHeartbeatSamples = 50;  // they don't tell which stream this is

  static bool is_binary_heartbeat(Bytes payload) {
    return sbe::is_packet(payload) && sbe::load<sbe::PacketHeader>(payload.data()).number == 0;
  }

  Destinations<Seen> seen_;
  size_t sample_bytes_ = 0;
};

}  // namespace sources
