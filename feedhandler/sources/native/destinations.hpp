// A bounded table with a row for each UDP destination.
#pragma once

#include <vector>

#include "feedhandler/sources/native/datagram.hpp"

namespace sources {

template <class Value>
class Destinations {
 public:
  struct Row {
    uint64_t address = 0;
    Value value{};

    uint32_t group() const { return static_cast<uint32_t>(address >> 16); }
    uint16_t port() const { return static_cast<uint16_t>(address); }
  };

  // Null for a new destination once the table is full.
  [[gnu::always_inline]] Value* at(uint64_t address) {
    Row& row = rows_[slot(address)];
    return row.address == address ? &row.value : probe(address);
  }

  template <class Visit>
  void for_each(Visit visit) const {
    for (const Row& row : rows_) {
      if (row.address != 0) visit(row);
    }
  }

 private:
  static constexpr int kBits = 12;
  static constexpr size_t kSlots = size_t{1} << kBits;
  static constexpr size_t kMost = kSlots / 2;
  static constexpr size_t kMostUnicast = 512;  // so that passing ports can't crowd out the groups

  static size_t slot(uint64_t address) { return address * 0x9e3779b97f4a7c15 >> (64 - kBits); }

  [[gnu::noinline]] Value* probe(uint64_t address) {
    size_t index = slot(address);
    for (; rows_[index].address != 0; index = (index + 1) % kSlots) {
      if (rows_[index].address == address) return &rows_[index].value;
    }
    const bool is_unicast = Row{address}.group() >> 28 != 0xe;
    if (size_ == kMost || (is_unicast && unicast_ == kMostUnicast)) return nullptr;
    ++size_;
    unicast_ += is_unicast;
    rows_[index].address = address;
    return &rows_[index].value;
  }

  std::vector<Row> rows_ = std::vector<Row>(kSlots);
  size_t size_ = 0;
  size_t unicast_ = 0;
};

// How many datagrams there were, and between which times.
struct Tally {
  uint64_t count = 0;
  int64_t first_time = INT64_MAX;
  int64_t last_time = 0;

  void add(int64_t time) {
    ++count;
    if (time < first_time) first_time = time;
    if (time > last_time) last_time = time;
  }
};

// The packets that a snap length cut.
struct Cuts {
  uint64_t count = 0;
  uint32_t first_file = 0;
  uint64_t first_packet = 0;
  size_t first_kept = 0;
  Destinations<Tally> destinations;

  void add(const Datagram& datagram, size_t kept) {
    if (count++ == 0) {
      first_file = datagram.file;
      first_packet = datagram.packet;
      first_kept = kept;
    }
    if (datagram.port == 0) return;
    if (Tally* tally = destinations.at(datagram.address())) tally->add(datagram.time);
  }
};

}  // namespace sources
