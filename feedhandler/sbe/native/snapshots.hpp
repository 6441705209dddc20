// Joins a snapshot's header, orders and statistics, which can span packets. A snapshot is whole
// only when all three of its counts are met with no packet missing.
#pragma once

#include "books/native/instrument.hpp"
#include "feedhandler/sbe/native/entries.hpp"

namespace sbe {

class SnapshotJoiner {
 public:
  explicit SnapshotJoiner(size_t most_entries) : most_entries_(most_entries) {}

  // False for a packet that is a repeat, or late.
  bool begin_packet(const PacketHeader& packet) {
    const bool same_loop = packet.version == last_.version;
    const bool went_back = packet.number <= last_.number;
    if ((same_loop ? went_back : last_.number != 0) && packet.time <= last_.time &&
        packet.time > last_.time - kLongestDelay) {
      return false;
    }
    if (!same_loop || packet.number != last_.number + 1) abandon();
    if (!same_loop || went_back) place_ = 0;
    last_ = packet;
    return true;
  }

  void abandon() { open_ = false; }

  void begin(const View& header) {
    const Fields& fields = header.fields();
    const Bytes block = header.block;
    wanted_ = {fields.bids.or_zero<uint32_t>(block), fields.offers.or_zero<uint32_t>(block)};
    statistics_ = fields.statistics.or_zero<uint32_t>(block);
    if (size_t{wanted_[0]} + wanted_[1] > most_entries_) {
      support::fail("a snapshot has more orders than the limit group_entries");
    }
    open_ = true;
    counts_ = {};
    snapshot_ = {};
    snapshot_.type = books::MessageType::kSnapshot;
    snapshot_.sequence = ++place_;
    snapshot_.time = last_.time;
    snapshot_.security_id = fields.security_id.or_zero(block);
    snapshot_.last_processed = fields.last_processed.or_zero<uint32_t>(block);
    snapshot_.loop_size = fields.loop_size.or_zero<uint32_t>(block);
    snapshot_.rpt_seq = fields.rpt_seq.or_zero<uint32_t>(block);
    if (header.version >= View::kByPriority) {
      snapshot_.version = fields.sequence_version.or_zero<uint16_t>(block);
    }
  }

  void add(const View& view) {
    if (!open_) return;
    if (view.fields().security_id.or_zero(view.block) != snapshot_.security_id) return abandon();
    if (view.kind == Template::kSnapshotOrders) {
      for (size_t row = 0; row < view.rows.count; ++row) {
        EntryReader::add_row(view, view.rows[row], counts_, snapshot_);
      }
      if (counts_[0] > wanted_[0] || counts_[1] > wanted_[1]) abandon();
      return;
    }
    if (view.kind == Template::kSecurityStatus) {
      add_state(view);
    } else if (EntryReader::add(view, snapshot_)) {
      books::Entry& entry = snapshot_.entries.back();
      entry.rpt_seq = 0;
      if (!books::Statistics::knows(entry.type)) return abandon();
    }
    count_statistic();
  }

  // An unknown template counts as one too.
  void count_statistic() {
    if (open_ && statistics_-- == 0) abandon();
  }

  std::optional<books::Message> take_whole() {
    if (!open_ || counts_ != wanted_ || statistics_ != 0) return {};
    open_ = false;
    return std::move(snapshot_);
  }

 private:
  static constexpr int64_t kLongestDelay = 5'000'000'000;

  // With no event, the state is its group's phase. One that has left its group doesn't tell that.
  void add_state(const View& view) {
    books::Entry& entry = EntryReader::add_status(view, books::EntryType::kState, snapshot_);
    entry.rpt_seq = 0;
    const books::Details details = snapshot_.details_of(entry);
    const bool apart =
        books::find_detail(details, books::kSecurityTradingEvent) == books::Status::kLeavesGroup;
    const int64_t state = books::find_detail(details, books::kSecurityTradingStatus);
    const int64_t phase = apart ? int64_t{books::Status::kUntold} : state;
    snapshot_.details.push_back({books::kTradingSessionSubId, 0, phase});
    ++entry.detail_count;
  }

  size_t most_entries_;
  PacketHeader last_{};
  uint32_t place_ = 0;  // of the latest snapshot, in its loop
  bool open_ = false;
  books::Message snapshot_;
  std::array<uint32_t, 2> wanted_{};
  std::array<uint32_t, 2> counts_{};
  uint32_t statistics_ = 0;
};

}  // namespace sbe
