// A channel's instruments and groups, each with what is known about its completeness.
#pragma once

#include <fnmatch.h>

#include <array>
#include <optional>
#include <unordered_map>

#include "books/native/instrument.hpp"
#include "recovery/native/backlog.hpp"
#include "recovery/native/depths.hpp"
#include "recovery/native/trail.hpp"
#include "recovery/native/trust.hpp"

namespace recovery {

struct Tracked;

struct Group {
  std::vector<Tracked*> members;
  Backlog::Chain backlog = 0;
  uint32_t changed_at = 0;
  books::Status told;  // by its last SecurityStatus, if no message has been lost since

  void hear(books::Details details) {
    const auto phase =
        static_cast<uint32_t>(books::find_detail(details, books::kTradingSessionSubId));
    if (phase == 0) return;
    told = {.phase = phase,
            .session = books::Status::session_in(details),
            .auction_end = books::find_detail(details, books::kTradSesOpenTime)};
  }
};

struct HeldSnapshot {
  books::Message message;
  size_t feed;
  int64_t early_at;  // when it came, if that was before the message that it includes
  bool audited = false;
};

struct Tracked {
  uint32_t rpt_seq = 0;
  bool active = true;           // listed, and among the symbols followed
  bool wants_snapshot = false;  // for its book, or only for its state and statistics
  bool any_rpt_seq = false;     // whatever comes next is accepted
  bool plain = false;           // valid and wanting nothing, so an entry only has to be applied
  uint32_t changed_at = 0;      // the message of its last entry
  Trail::Chain trail = 0;
  books::Instrument instrument;

  Trust trust;
  Depths::Own depth;
  bool depth_unknown = false;   // it is valid only while it is empty
  bool was_absent = false;      // from a whole loop, though it has rows
  bool presumed_empty = false;  // because a whole loop had no snapshot of it
  bool owed = false;            // a reset took its rows, and nothing of it has come since
  bool delisted = false;
  bool presumed_gone = false;  // delisted only because it was never defined and went quiet
  Group* group = nullptr;
  Backlog::Chain backlog = 0;
  uint32_t held_after = 0;    // its entries are in the backlog from this message on
  uint32_t listed_at = 0;     // the message that created it, if that was seen
  uint32_t withdrawn_at = 0;  // the message that delisted it or reset its book
  uint32_t resent_at = 0;     // the last message that reset its book or sent it again
  uint32_t trail_from = 0;    // the changes to its book are in the trail from this message on
  // On feeds A and B: tag 369 of its latest snapshot, and when the last definition loop that had it
  // began.
  std::array<int64_t, 2> snapshot_at{-1, -1};
  std::array<int64_t, 2> loop_time{-1, -1};
  uint64_t digest = 0;        // of its definition
  int64_t listing_time = -1;  // when the incremental stream last listed, changed or deleted it
  int64_t heard_time = -1;    // of its latest snapshot, or entry while it wanted one
  std::vector<HeldSnapshot> snapshots;  // those that can't be used yet
  size_t held_entries = 0;              // in them

  bool defined() const { return !delisted && instrument.definition.message != nullptr; }
  int64_t latest_snapshot() const { return std::max(snapshot_at[0], snapshot_at[1]); }

  // Orders, or the levels of a price book.
  uint64_t rows() const { return instrument.book.rows(); }
};

class Roster {
 public:
  // With `patterns`, only instruments whose symbol matches one are followed.
  Roster(size_t capacity, std::vector<std::string> patterns)
      : capacity_(capacity), patterns_(std::move(patterns)) {}

  Tracked* find(uint64_t security_id) const {
    const Slot* slot = by_id_.find(security_id);
    return slot == nullptr ? nullptr : slot->tracked;
  }

  // Null if there is no room.
  Tracked* create(uint64_t security_id) {
    if (security_id == 0 || all_.size() >= capacity_) return nullptr;
    Tracked& tracked = all_.emplace_back();
    tracked.instrument.security_id = security_id;
    tracked.active = patterns_.empty();
    by_id_.insert(security_id).first->tracked = &tracked;
    ++revision_;
    return &tracked;
  }

  // Null if there is no room.
  Group* group(const std::string& name) {
    if (name.empty() || (groups_.size() >= capacity_ && !groups_.contains(name))) return nullptr;
    return &groups_[name];
  }

  // Nothing is held of the messages so far, whose numbers may come again.
  void renumber() {
    for (Tracked& tracked : all_) {
      tracked.changed_at = tracked.resent_at = tracked.trail_from = 0;
    }
    for (auto& [name, group] : groups_) {
      group.changed_at = 0;
    }
  }

  void forget_phases() {
    for (auto& [name, group] : groups_) {
      group.told = {};
    }
  }

  void define(Tracked& tracked, const books::Listing& listing, books::Definition definition) {
    books::Instrument& instrument = tracked.instrument;
    const bool active = follows(listing.symbol);
    if (instrument.symbol != listing.symbol || tracked.active != active) ++revision_;
    tracked.active = active;
    tracked.delisted = tracked.presumed_gone = false;
    instrument.symbol = listing.symbol;
    instrument.group = listing.group;
    instrument.definition = std::move(definition);
    join(tracked, group(listing.group));
  }

  // The record stays, so that a late definition or snapshot can't bring the instrument back.
  void delist(Tracked& tracked) {
    join(tracked, nullptr);
    tracked.instrument.book = books::Book();
    tracked.instrument.statistics = {};
    tracked.instrument.status = {};
    tracked.instrument.stale = books::Staleness::kStarting;
    tracked.rpt_seq = 0;
    tracked.trust = {};
    tracked.depth = {};
    tracked.backlog = 0;
    tracked.active = false;
    tracked.delisted = true;
    tracked.presumed_gone = false;
    ++revision_;
  }

  void revive(Tracked& tracked) {
    tracked.delisted = tracked.presumed_gone = false;
    tracked.active = patterns_.empty();
    ++revision_;
  }

  bool filters() const { return !patterns_.empty(); }

  // Changes when an instrument comes, goes or is renamed.
  uint64_t revision() const { return revision_; }

  std::deque<Tracked>& all() { return all_; }
  const std::deque<Tracked>& all() const { return all_; }

 private:
  struct Slot {
    uint64_t key = 0;
    Tracked* tracked = nullptr;
  };

  bool follows(const std::string& symbol) const {
    return patterns_.empty() || std::ranges::any_of(patterns_, [&](const std::string& pattern) {
             return fnmatch(pattern.c_str(), symbol.c_str(), 0) == 0;
           });
  }

  static void join(Tracked& tracked, Group* group) {
    if (tracked.group == group) return;
    if (tracked.group != nullptr) std::erase(tracked.group->members, &tracked);
    if (group != nullptr) group->members.push_back(&tracked);
    tracked.group = group;
  }

  size_t capacity_;
  std::vector<std::string> patterns_;
  std::deque<Tracked> all_;
  books::FlatMap<Slot> by_id_;
  std::unordered_map<std::string, Group> groups_;
  uint64_t revision_ = 0;
};

}  // namespace recovery
