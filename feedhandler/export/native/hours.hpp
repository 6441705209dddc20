// Sorts a capture's time stamps into hours, so that wild ones can be told from the rest.
#pragma once

#include <map>

#include "feedhandler/engine/native/engine.hpp"

namespace engine {

class Hours {
 public:
  struct Hour {
    int64_t first = INT64_MAX;
    int64_t last = 0;
    uint64_t datagrams = 0;
    std::vector<std::pair<int64_t, std::string>> samples;  // messages, each after its stamp
  };

  std::map<int64_t, Hour> hours;

  // Until the capture ends, needs input or has a note.
  void read(sources::Capture& capture) {
    for (; const sources::Datagram* datagram = capture.peek(); capture.pop()) {
      if (datagram->time <= 0) continue;
      Hour& hour = hours[datagram->time / kHour];
      hour.first = std::min(hour.first, datagram->time);
      hour.last = std::max(hour.last, datagram->time);
      ++hour.datagrams;
      if (hour.samples.size() >= kSamples || sources::framing_fault(datagram->payload)) continue;
      sources::for_each_frame(datagram->payload, [&](const sources::Frame& frame) {
        if (frame.chunk_count != 1) return;
        hour.samples.emplace_back(datagram->time,
                                  std::string(frame.body.begin(), frame.body.end()));
      });
    }
  }

 private:
  static constexpr int64_t kHour = 3'600'000'000'000;
  static constexpr size_t kSamples = 5;
};

}  // namespace engine
