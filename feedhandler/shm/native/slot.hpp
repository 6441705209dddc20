// Keeps one instrument's slot up to date, rewriting only what its events can have changed.
#pragma once

#include "feedhandler/shm/native/layout.hpp"
#include "recovery/native/roster.hpp"

namespace shm {

class SlotWriter {
 public:
  SlotWriter(Seqlock slot, uint32_t levels) : slot_(slot), levels_(levels) { note_all(); }

  bool changed() const { return changed_; }
  bool state_changed() const { return state_changed_; }

  [[gnu::always_inline]] void note(const books::Event& event) {
    using enum books::Action;
    const auto side =
        event.side == books::kSideLetters[books::kBids] ? books::kBids : books::kOffers;
    switch (event.action) {
      case kAdd:
      case kCancel:
      case kLevel:
        return note_price(side, event.price);
      case kModify:  // the event doesn't say at what price the order was
        return note_side(side);
      case kTrade:
      case kBust:
      case kStatistic:
        state_changed_ = changed_ = true;
        return;
      case kDetail:
      case kField:
        return;
      default:
        return note_all();
    }
  }

  void note_all() {
    note_side(books::kBids);
    note_side(books::kOffers);
    state_changed_ = true;
  }

  void write(const recovery::Tracked& tracked, uint64_t position, int64_t now) {
    const books::Book& book = tracked.instrument.book;
    slot_.begin();
    slot_.store(offsetof(SlotHead, position), position);
    slot_.store(offsetof(SlotHead, ts_recv), now);
    write_side(books::kBids, book.ladder(books::kBids));
    write_side(books::kOffers, book.ladder(books::kOffers));
    if (state_changed_) note_sessions(tracked.instrument);
    slot_.store(
        offsetof(SlotHead, counts),
        SlotCounts{{sides_[0].count, sides_[1].count}, book.depth(), session_, trade_session_});
    if (state_changed_) write_state(tracked);
    slot_.end();
    changed_ = state_changed_ = false;
  }

 private:
  // Prices are held as ranks: see Ladder::rank.
  struct SideState {
    int64_t best_changed = INT64_MIN;
    int64_t worst_changed = INT64_MAX;
    int64_t floor = INT64_MIN;  // the last level published, if there is no room for a worse one
    uint32_t count = 0;
  };

  void note_side(books::Side side) {
    sides_[side].best_changed = INT64_MAX;
    sides_[side].worst_changed = INT64_MIN;
    changed_ = true;
  }

  void note_price(books::Side side, int64_t price) {
    const int64_t rank = side == books::kBids || price == books::kNoPrice ? price : -price;
    SideState& state = sides_[side];
    if (rank < state.floor) return;
    state.best_changed = std::max(state.best_changed, rank);
    state.worst_changed = std::min(state.worst_changed, rank);
    changed_ = true;
  }

  void note_sessions(const books::Instrument& instrument) {
    const auto* trade = instrument.statistics.find(books::EntryType::kTrade, books::kElectronic, 0);
    session_ = static_cast<uint16_t>(instrument.status.known_session());
    trade_session_ = static_cast<uint16_t>(
        trade == nullptr ? 0 : books::find_detail(trade->details, books::kTradingSessionId));
  }

  void write_side(books::Side side, const books::Ladder& ladder) {
    SideState& state = sides_[side];
    if (state.best_changed < state.worst_changed) return;
    const auto offset = [&](size_t index) {
      return sizeof(SlotHead) + (side * levels_ + index) * sizeof(books::Level);
    };
    const auto published = [&](size_t index) {
      return ladder.rank(slot_.peek<int64_t>(offset(index)));
    };
    const auto count = static_cast<uint32_t>(std::min<size_t>(ladder.size(), levels_));
    size_t index = 0;
    while (index < state.count && published(index) > state.best_changed) {
      ++index;
    }
    for (; index < count; ++index) {
      const books::Level level = ladder[index];
      const int64_t rank = ladder.rank(level.price);
      // Below every change and still in its place, so the rest are too.
      const bool unmoved = index < state.count && rank == published(index);
      if (unmoved && rank < state.worst_changed) break;
      slot_.store(offset(index), level);
    }
    state = {.floor = count == levels_ ? published(count - 1) : INT64_MIN, .count = count};
  }

  // The first readers of format 1 know no reason after kStopped, and refuse a slot that has one.
  static books::Staleness nearest_known(books::Staleness stale) {
    using enum books::Staleness;
    if (stale <= kStopped) return stale;
    return stale == kResending ? kStarting : kUpdate;
  }

  void write_state(const recovery::Tracked& tracked) {
    using enum books::EntryType;
    const books::Instrument& instrument = tracked.instrument;
    const books::Staleness stale = tracked.active ? instrument.stale : books::Staleness::kStarting;
    uint32_t flags = 0;
    if (tracked.wants_snapshot || stale != books::Staleness::kNone) flags |= SlotState::kStateStale;
    if (!tracked.active) flags |= SlotState::kDelisted;

    const auto fill = [&](Mark& mark, SlotState::Flag flag, books::EntryType type,
                          uint32_t variant = 0) -> const books::Entry* {
      const auto* found = instrument.statistics.find(type, books::kElectronic, variant);
      mark.price = books::kNoPrice;
      if (found == nullptr) return nullptr;
      const books::Entry& entry = found->entry;
      if (entry.exponent == books::kPriceExponent) mark.price = entry.price;
      mark.size = entry.size == books::kNoSize ? 0 : entry.size;
      mark.time = entry.time;
      flags |= flag;
      return &entry;
    };
    SlotStatistics statistics{};
    const books::Staleness known = nearest_known(stale);
    if (known != stale) statistics.stale_cause = static_cast<uint32_t>(stale);
    if (const books::Entry* trade = fill(statistics.trade, SlotState::kHasTrade, kTrade)) {
      statistics.trade_id = trade->id;
      statistics.buyer = trade->buyer;
      statistics.seller = trade->seller;
      statistics.conditions = trade->conditions;
    }
    fill(statistics.high, SlotState::kHasHigh, kHigh);
    fill(statistics.low, SlotState::kHasLow, kLow);
    fill(statistics.theoretical_open, SlotState::kHasTheoreticalOpen, kOpen,
         books::Statistics::kTheoretical);

    const books::Status& status = instrument.status;
    slot_.store(offsetof(SlotHead, statistics), statistics);
    slot_.store(offsetof(SlotHead, state),
                SlotState{instrument.security_id, static_cast<uint32_t>(known), flags, status.state,
                          status.phase, status.auction_end});
  }

  Seqlock slot_;
  std::array<SideState, 2> sides_;
  uint32_t levels_;
  uint16_t session_ = 0;
  uint16_t trade_session_ = 0;
  bool changed_ = false;
  bool state_changed_ = false;  // or the statistics
};

}  // namespace shm
