// Picks events by action, instrument and time, and copies their fields into columns.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <string_view>

#include "books/native/event.hpp"
#include "books/native/flat_map.hpp"

namespace books {

class Picker {
 public:
  // Where `width` bytes from `offset` of each event go.
  struct Column {
    size_t offset;
    size_t width;
    uint8_t* cells;
  };

  // No `actions` means any. Events are taken from `start` until before `end`.
  Picker(std::string_view actions, int64_t start, int64_t end) : start_(start), end_(end) {
    wanted_.fill(actions.empty());
    for (const char action : actions) {
      wanted_[static_cast<uint8_t>(action)] = true;
    }
  }

  // An instrument's place is the order in which it was added. Each is added once.
  void add_instrument(uint16_t channel, uint64_t security_id) {
    Slot& slot = *by_id_.insert(security_id).first;
    slot.channel = channel;
    slot.place = instruments_++;
  }

  // Returns the number of rows. `places` and each column must have room for all the events.
  size_t take(std::span<const Event> events, int32_t* places, std::span<const Column> columns) {
    size_t rows = 0;
    for (size_t first = 0; first < events.size(); first += kBlock) {
      std::array<const Event*, kBlock> picked;
      size_t count = 0;
      for (const Event& event : events.subspan(first, std::min(kBlock, events.size() - first))) {
        if (!wanted_[static_cast<uint8_t>(event.action)]) continue;
        if (event.ts_recv < start_ || event.ts_recv >= end_) continue;
        const Slot* slot = by_id_.find(event.security_id);
        if (slot == nullptr || slot->channel != event.channel) continue;
        places[rows + count] = slot->place;
        picked[count++] = &event;
      }
      for (const Column& column : columns) {
        fill(column, {picked.data(), count}, rows);
      }
      rows += count;
    }
    return rows;
  }

 private:
  // Few enough events to stay in the first-level cache while each column is filled.
  static constexpr size_t kBlock = 256;

  struct Slot {
    uint64_t key = 0;
    int32_t place = 0;
    uint16_t channel = 0;
  };

  static void fill(const Column& column, std::span<const Event* const> picked, size_t row) {
    const auto copy = [&](auto width) {
      const size_t offset = column.offset;
      uint8_t* cell = column.cells + row * width;
      for (const Event* event : picked) {
        std::memcpy(cell, reinterpret_cast<const uint8_t*>(event) + offset, width);
        cell += width;
      }
    };
    // A constant width makes each copy one instruction.
    if (column.width == 8) return copy(std::integral_constant<size_t, 8>());
    if (column.width == 4) return copy(std::integral_constant<size_t, 4>());
    if (column.width == 1) return copy(std::integral_constant<size_t, 1>());
    copy(column.width);
  }

  int64_t start_;
  int64_t end_;
  int32_t instruments_ = 0;
  std::array<bool, 256> wanted_;
  FlatMap<Slot> by_id_;
};

}  // namespace books
