// Everything that the feed says about one instrument.
#pragma once

#include <memory>

#include "books/native/book.hpp"
#include "books/native/statistics.hpp"

namespace books {

// Group phases and instrument states (§11). Zero stands for "not known".
struct Status {
  static constexpr uint32_t kOpen = 17;
  static constexpr uint32_t kAuction = 21;
  static constexpr uint32_t kClosingCall = 101;
  static constexpr uint32_t kUntold = 1 << 16;    // the phase in a snapshot that doesn't know it
  static constexpr uint32_t kRegularSession = 1;  // tag 336
  // Tag 1174.
  static constexpr int64_t kResetStatistics = 4;
  static constexpr int64_t kLeavesGroup = 101;
  static constexpr int64_t kRejoinsGroup = 102;

  uint32_t state = 0;  // what applies to the instrument
  uint32_t phase = 0;  // its group's
  uint32_t session = kRegularSession;
  bool separate = false;
  bool unannounced = false;  // newly listed, so its group's phase does not apply yet (§7.1)
  int64_t auction_end = 0;

  static bool is_auction(uint32_t code) { return code == kAuction || code == kClosingCall; }

  // §11.4: the tag need be sent only after hours.
  static uint32_t session_in(Details details) {
    const auto session = static_cast<uint32_t>(find_detail(details, kTradingSessionId));
    return session != 0 ? session : kRegularSession;
  }

  uint32_t known_session() const { return state != 0 || phase != 0 ? session : 0; }

  bool operator==(const Status&) const = default;
};

// The message that defined an instrument. Python reads its many fields only when asked.
struct Definition {
  std::shared_ptr<const std::string> message;
  uint32_t index = 0;
};

// The side that caused the trades which are under way, and how much of them is still to come.
struct Execution {
  char aggressor = kNoSide;
  int64_t left = 0;
};

struct Instrument {
  uint64_t security_id = 0;
  Staleness stale = Staleness::kStarting;
  Book book;
  Statistics statistics;
  Status status;
  Execution execution;
  std::string symbol;
  std::string group;
  Definition definition;

  Instrument top(uint32_t levels) const {
    return {security_id, stale, book.top(levels), statistics, status, execution,
            symbol,      group, definition};
  }

  // Applies any entry that is not for the book. False if its type is unknown.
  bool apply(const Entry& entry, Details details, EventLog& log) {
    if (Statistics::knows(entry.type)) {
      if (execution.left > 0) {
        statistics.apply(in_execution(entry), details, log);
      } else {
        statistics.apply(entry, details, log);
      }
    } else if (entry.type == EntryType::kExecution) {
      execution = {entry.aggressor, entry.size};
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
    const Detail session{kTradingSessionId, 0, status.session};
    if (status.session != Status::kRegularSession) log.add_fields({&session, 1});
  }

  // It has moved to the group of an instrument whose status is `peer` (§7.2).
  void change_group(const Status& peer, int64_t time, EventLog& log) {
    const Status before = status;
    status.phase = peer.phase;
    status.session = peer.session;
    if (!status.separate && !status.unannounced) {
      status.state = peer.phase;
      status.auction_end = peer.separate ? 0 : peer.auction_end;
    }
    if (status != before) report_status(time, log);
    end_auction_if_left(before, time, log);
  }

 private:
  Entry in_execution(Entry entry) {
    constexpr uint32_t kApart = kLegTrade | kOutOfSequence | kExchangeLast;
    if (entry.type == EntryType::kTrade && entry.update == Update::kNew &&
        entry.stream == kElectronic && !(entry.conditions & kApart)) {
      entry.aggressor = execution.aggressor;
      entry.aggressor_flags = execution.aggressor == kNoSide ? kFlagNoAggressor : 0;
      execution.left -= std::max<int64_t>(entry.size, 0);
    }
    if (entry.ends_event || entry.type == EntryType::kVwap) execution = {};
    return entry;
  }

  void end_auction_if_left(const Status& before, int64_t time, EventLog& log) {
    const bool was_in_auction =
        Status::is_auction(before.state) ||
        (Status::is_auction(before.phase) && !Status::is_auction(status.phase));
    if (was_in_auction && !Status::is_auction(status.state)) statistics.end_auction(time, log);
  }

  [[gnu::noinline]] void change_status(const Entry& entry, Details details, EventLog& log) {
    auto phase = static_cast<uint32_t>(find_detail(details, kTradingSessionSubId));
    auto state = static_cast<uint32_t>(find_detail(details, kSecurityTradingStatus));
    const int64_t event = find_detail(details, kSecurityTradingEvent);
    const int64_t auction_end = find_detail(details, kTradSesOpenTime);
    const bool for_group = entry.type == EntryType::kGroupStatus;
    const Status before = status;

    if (entry.type == EntryType::kState) {
      // Message Reference 1.3.3: both are open by default. §11 infers the phase on rejoining.
      if (phase == 0 && (state == 0 || event != Status::kRejoinsGroup)) phase = Status::kOpen;
      if (state == 0 && event == Status::kLeavesGroup) state = Status::kOpen;
    }
    if (phase != 0 || state != 0 || find_detail(details, kTradingSessionId) != 0) {
      status.session = Status::session_in(details);
    }
    if (phase != 0) status.phase = phase;
    if (!for_group) status.unannounced = false;
    if (!for_group && event == Status::kLeavesGroup) status.separate = true;
    if (!for_group && event == 0 && entry.outright) status.separate = false;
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
    if (!entry.outright) end_auction_if_left(before, entry.time, log);
  }
};

}  // namespace books
