// The exchange's own time in a datagram, found with no templates.
#pragma once

#include <algorithm>
#include <chrono>

#include "feedhandler/fast/native/frames.hpp"

namespace fast {

// Nanoseconds from YYYYMMDDhhmmssSSS, or 0 if it is no such time.
inline int64_t time_from_digits(uint64_t digits) {
  using namespace std::chrono;
  const auto next = [&](unsigned base) {
    const auto part = static_cast<unsigned>(digits % base);
    digits /= base;
    return part;
  };
  const unsigned milli = next(1000), second = next(100), minute = next(100), hour = next(100);
  const unsigned day_number = next(100), month_number = next(100);
  if (digits < 2000 || digits > 2100 || hour > 23 || minute > 59 || second > 60) return 0;
  const year_month_day date{year(static_cast<int>(digits)), month(month_number), day(day_number)};
  if (!date.ok()) return 0;
  const auto time = sys_days(date) + hours(hour) + minutes(minute) + seconds(second);
  return nanoseconds(time.time_since_epoch() + milliseconds(milli)).count();
}

// Or 0. FAST's dictionaries are reset for each message, so tag 52 stands whole among the first
// fields, as eight bytes that end in a stop bit.
inline int64_t sending_time(support::Bytes payload) {
  constexpr size_t kReach = 48, kLength = 8;
  if (payload.size() < kFrameHeader) return 0;
  const support::Piece frame = frame_at(payload.data());
  if (size_of(frame) > payload.size() || frame.chunk != 1) return 0;
  uint64_t value = 0;
  size_t length = 0;
  for (const uint8_t byte : frame.bytes.first(std::min(frame.bytes.size(), kReach))) {
    value = value << 7 | (byte & 0x7f);
    ++length;
    if (byte < 0x80) continue;
    if (const int64_t time = length == kLength ? time_from_digits(value) : 0) return time;
    value = length = 0;
  }
  return 0;
}

}  // namespace fast
