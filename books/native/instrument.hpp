// Everything that the feed says about one instrument.
#pragma once

#include <memory>

#include "books/native/book.hpp"
#include "books/native/statistics.hpp"

namespace books {

// Group phases and instrument states (§11). Zero stands for "not known".
struct Status {
  static constexpr uint32_t kAuction = 21;
  // Tag 1174.
  static constexpr int64_t kResetStatistics = 4;
  static constexpr int64_t kLeavesGroup = 101;
  static constexpr int64_t kRejoinsGroup = 102;

  uint32_t state = 0;  // what applies to the instrument
  uint32_t phase = 0;  // its group's
  bool separate = false;
  bool unannounced = false;  // newly listed, so its group's phase does not apply yet (§7.1)
  int64_t auction_end = 0;

  bool operator==(const Status&) const = default;
};

// The message that defined an instrument. Python reads its many fields only when asked.
struct Definition {
  std::shared_ptr<const std::string> message;
  uint32_t index = 0;
};

struct Instrument {
  uint64_t security_id = 0;
  Staleness stale = Staleness::kStarting;
  Book book;
  Statistics statistics;
  Status status;
  std::string symbol;
  std::string group;
  Definition definition;

  // Applies any entry that is not for the book. False if its type is unknown.
  bool apply(const Entry& entry, Details details, EventLog& log) {
    if (Statistics::knows(entry.type)) {
      statistics.apply(entry, details, log);
    } else if (entry.type == EntryType::kState || entry.type == EntryType::kInstrumentStatus ||
               entry.type == EntryType::kGroupStatus) {
      change_status(entry, details, log);
    } else {
      log.add(Action::kUnknown, entry);
      return false;
    }
    return true;
  }

  void report_status(int64_t time, EventLog& log) const {
    Event& event = log.add(Action::kStatus, security_id, time);
    event.detail = status.state;
    event.position = status.phase;
    event.size = status.auction_end;
  }

 private:
  [[gnu::noinline]] void change_status(const Entry& entry, Details details, EventLog& log) {
    const auto phase = static_cast<uint32_t>(find_detail(details, kTradingSessionSubId));
    const auto state = static_cast<uint32_t>(find_detail(details, kSecurityTradingStatus));
    const int64_t event = find_detail(details, kSecurityTradingEvent);
    const int64_t auction_end = find_detail(details, kTradSesOpenTime);
    const bool for_group = entry.type == EntryType::kGroupStatus;
    const Status before = status;

    if (phase != 0) status.phase = phase;
    if (!for_group) status.unannounced = false;
    if (!for_group && event == Status::kLeavesGroup) status.separate = true;
    if (!for_group && event == Status::kRejoinsGroup) {
      status.separate = false;
      if (state != 0 && phase == 0) status.phase = state;
    }
    // §11.4: a snapshot has the instrument's last own state, which says nothing once it has
    // rejoined.
    const bool has_own_state = !for_group && state != 0;
    if (has_own_state && event != Status::kRejoinsGroup) {
      status.state = state;
    } else if (!status.separate && !status.unannounced &&
               (phase != 0 || event == Status::kRejoinsGroup)) {
      status.state = status.phase;
    }
    if (auction_end != 0 && !(for_group && status.separate)) {
      status.auction_end = auction_end;
    } else if (status.state != before.state || has_own_state) {
      status.auction_end = 0;  // §15.1: an auction can go on with no scheduled end
    }
    if (status != before) report_status(entry.time, log);

    if (entry.type == EntryType::kState) return;  // a snapshot's statistics already reflect it
    if (event == Status::kResetStatistics) statistics.reset_session(entry.time, log);
    const bool was_in_auction =
        before.state == Status::kAuction ||
        (before.phase == Status::kAuction && status.phase != Status::kAuction);
    if (was_in_auction && status.state != Status::kAuction) statistics.end_auction(entry.time, log);
  }
};

}  // namespace books
