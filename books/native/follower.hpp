// Rebuilds an instrument from its events, with the same book code that made them.
#pragma once

#include "books/native/instrument.hpp"

namespace books {

class Follower {
 public:
  Instrument instrument;
  bool state_stale = true;

  void apply(const Event& event) {
    if (event.action != Action::kField) {
      follow(event);
      fields_.clear();
    } else if (event.detail == kInsertTime) {
      inserted_ = event.price;
    } else {
      fields_.push_back({event.detail, event.exponent, event.price});
    }
  }

  static Entry entry_of(const Event& event) {
    return {
        .security_id = event.security_id,
        .price = event.price,
        .size = event.size,
        .id = event.order_id,
        .time = event.ts_event,
        .position = event.position,
        .buyer = event.buyer,
        .seller = event.seller,
        .conditions = event.conditions,
        .type = EntryType{event.kind},
        .stream = event.stream,
        .exponent = event.exponent,
        .aggressor = EntryType{event.kind} == EntryType::kTrade ? event.side : kNoSide,
        .aggressor_flags = static_cast<uint8_t>(event.flags & (kFlagInferred | kFlagNoAggressor))};
  }

 private:
  void follow(const Event& event) {
    switch (event.action) {
      case Action::kAdd:
        return order(event, Update::kNew);
      case Action::kModify:
        return order(event, Update::kChange);
      case Action::kCancel:
        return order(event, Update::kDelete);
      case Action::kClear:
        if (event.side != kNoSide) return order(event, Update::kDeleteThru);
        if (!(event.flags & kFlagStale)) instrument.book = Book(event.detail);
        return;
      case Action::kLevel:
        if (!(event.flags & kFlagStale)) instrument.book.follow_level(event);
        return;
      case Action::kTrade:
        instrument.statistics.apply(aged_entry_of(event), fields_, scratch());
        return;
      case Action::kStatistic:
      case Action::kDetail:
        return instrument.statistics.follow(event, entry_of(event));
      case Action::kStatus:
        instrument.status.state = event.detail;
        instrument.status.phase = event.position;
        instrument.status.auction_end = event.size;
        instrument.status.session = Status::session_in(fields_);
        if (event.flags & kFlagSnapshot) state_stale = false;
        return;
      case Action::kListing:
        if (event.kind == 'D') delist();
        return;
      case Action::kStale:
      case Action::kRecovered:
        return mark(static_cast<Staleness>(event.detail));
      default:
        return;
    }
  }

  Entry aged_entry_of(const Event& event) const {
    Entry entry = entry_of(event);
    if (event.detail == kAgeInField) {
      entry.inserted = inserted_;
    } else if (event.detail != 0) {
      entry.inserted = event.ts_event - (event.detail - 1) * kMillisecond;
    }
    return entry;
  }

  // The events that applying makes again are thrown away.
  static EventLog& scratch() {
    thread_local EventLog log;
    log.truncate(0);
    return log;
  }

  void order(const Event& event, Update update) {
    if (event.flags & kFlagStale) return;
    Entry entry = aged_entry_of(event);
    entry.update = update;
    const Staleness misfit = instrument.book.apply(entry, fields_, scratch());
    if (misfit != Staleness::kNone) mark(misfit);
  }

  // §7.3. Nothing of it passes to an instrument that is later listed under the same id.
  void delist() {
    *this = Follower();
    instrument.stale = Staleness::kStopped;
  }

  // Only a gap can leave a book proved whole while its state is not.
  void mark(Staleness reason) {
    if (instrument.stale == Staleness::kStarting) state_stale = false;  // if newly listed
    using enum Staleness;
    if (reason != kNone && reason != kSilence && reason != kResending) state_stale = true;
    instrument.stale = reason;
  }

  // What the kField events have said of the event that comes next.
  std::vector<Detail> fields_;
  int64_t inserted_ = 0;
};

}  // namespace books
