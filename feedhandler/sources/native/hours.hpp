// Sorts a capture's time stamps into hours, so that wild ones can be told from the rest.
#pragma once

#include <map>

#include "feedhandler/sources/native/capture.hpp"

namespace sources {

class Hours {
 public:
  struct Hour {
    int64_t first = INT64_MAX;
    int64_t last = 0;
    uint64_t datagrams = 0;
    std::vector<int64_t> latenesses;  // of a few stamps, after their SendingTime
  };

  std::map<int64_t, Hour> hours;

  // Until the capture ends, needs input or has a note.
  void read(Capture& capture) {
    for (; const Datagram* datagram = capture.peek(); capture.pop()) {
      if (datagram->time <= 0) continue;
      Hour& hour = hours[datagram->time / kHour];
      hour.first = std::min(hour.first, datagram->time);
      hour.last = std::max(hour.last, datagram->time);
      ++hour.datagrams;
      if (hour.latenesses.size() >= kSamples) continue;
      if (const int64_t sent = sending_time(datagram->payload)) {
        hour.latenesses.push_back(datagram->time - sent);
      }
    }
  }

 private:
  static constexpr int64_t kHour = 3'600'000'000'000;
  static constexpr size_t kSamples = 5;
};

}  // namespace sources
