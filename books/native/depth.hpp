// Rows of the best priced levels, from events: on every change, or at every tick of a clock.
#pragma once

#include <deque>

#include "books/native/follower.hpp"

namespace books {

class DepthRows {
 public:
  // A row is these, and then price, size and orders of the bid and of the offer at each level.
  enum Column { kEventTime, kReceiveTime, kInstrument, kSequence, kStale, kFirstLevel };

  // Rows are made from `start` until before `end`. With an `interval` of 0, on every change.
  DepthRows(size_t levels, int64_t interval, int64_t start, int64_t end)
      : levels_(levels), interval_(interval), start_(start), end_(end) {}

  // Rows name an instrument by the order in which it was added.
  void add_instrument(uint16_t channel, uint64_t security_id) {
    Slot& slot = *by_id_.insert(security_id).first;
    Followed& followed = followed_.emplace_back();
    followed.channel = channel;
    followed.same_id = std::exchange(slot.followed, &followed);
    followed.row.resize(width());
    followed.row[kInstrument] = static_cast<int64_t>(followed_.size() - 1);
  }

  size_t width() const { return kFirstLevel + 6 * levels_; }
  bool done() const { return clock_ >= end_; }

  // Adds to `rows` until there are about `most`. Returns how many of the events were taken.
  size_t take(std::span<const Event> events, size_t most, std::vector<int64_t>& rows) {
    for (size_t taken = 0; taken < events.size(); ++taken) {
      const Event& event = events[taken];
      if (taken + 2 * kAhead < events.size()) prefetch(&event);
      if (between_messages_ && !advance(event.ts_recv, most, rows)) return taken;
      if (Followed* followed = find(event)) {
        followed->follower.apply(event);
        followed->row[kEventTime] = event.ts_event;
        followed->row[kSequence] = event.sequence;
        if (event.action == Action::kListing) followed->listed = event.kind != 'D';
        if (event.action == Action::kStale) followed->listed = true;
        if (!std::exchange(followed->touched, true)) touched_.push_back(followed);
      }
      between_messages_ = event.flags & kFlagLast;
      if (between_messages_ && interval_ == 0) report_changes(rows);
    }
    return events.size();
  }

 private:
  static constexpr size_t kAhead = 4;

  struct Followed {
    Follower follower;
    uint16_t channel = 0;
    bool touched = false;
    bool listed = false;
    Followed* same_id = nullptr;  // on another channel
    std::vector<int64_t> row;
  };

  struct Slot {
    uint64_t key = 0;
    Followed* followed = nullptr;
  };

  Followed* find(const Event& event) {
    const Slot* slot = by_id_.find(event.security_id);
    Followed* followed = slot == nullptr ? nullptr : slot->followed;
    while (followed != nullptr && followed->channel != event.channel) {
      followed = followed->same_id;
    }
    return followed;
  }

  // Starts fetching what the events after this one will need, in the book's two steps.
  void prefetch(const Event* event) {
    if (const Followed* far = find(event[2 * kAhead])) {
      far->follower.instrument.book.prefetch(Follower::entry_of(event[2 * kAhead]));
    }
    if (const Followed* near = find(event[kAhead])) {
      near->follower.instrument.book.prefetch_order(Follower::entry_of(event[kAhead]));
    }
  }

  // Moves the clock, which never steps back, to the next message. False to stop before it.
  bool advance(int64_t time, size_t most, std::vector<int64_t>& rows) {
    if (interval_ != 0 && tick_ == 0) {
      const int64_t first = std::max({start_, time, int64_t{1}});
      tick_ = first + std::min((interval_ - first % interval_) % interval_, INT64_MAX - first);
    }
    while (interval_ != 0 && tick_ < std::min(time, end_)) {
      if (rows.size() >= most * width()) return false;
      for (Followed& followed : followed_) {
        if (std::exchange(followed.touched, false)) refresh(followed);
        if (followed.listed) append(followed, tick_, rows);
      }
      touched_.clear();
      tick_ += std::min(interval_, INT64_MAX - tick_);
    }
    if (rows.size() >= most * width()) return false;
    clock_ = std::max(clock_, time);
    return !done();
  }

  void report_changes(std::vector<int64_t>& rows) {
    for (Followed* followed : touched_) {
      followed->touched = false;
      if (refresh(*followed) && clock_ >= start_) append(*followed, clock_, rows);
    }
    touched_.clear();
  }

  static void append(Followed& followed, int64_t time, std::vector<int64_t>& rows) {
    followed.row[kReceiveTime] = time;
    rows.insert(rows.end(), followed.row.begin(), followed.row.end());
  }

  // True if the row has changed.
  bool refresh(Followed& followed) const {
    const Instrument& instrument = followed.follower.instrument;
    bool changed = false;
    const auto set = [&](size_t column, int64_t value) {
      changed |= std::exchange(followed.row[column], value) != value;
    };
    set(kStale, instrument.stale != Staleness::kNone);
    for (const Side side : {kBids, kOffers}) {
      const Ladder& ladder = instrument.book.ladder(side);
      const size_t first = ladder.has(kNoPrice);
      for (size_t i = 0; i < levels_; ++i) {
        const Level level = first + i < ladder.size() ? ladder[first + i] : Level{kNoPrice, 0, 0};
        const size_t column = kFirstLevel + 6 * i + 3 * side;
        set(column, level.price);
        set(column + 1, level.size);
        set(column + 2, level.orders);
      }
    }
    return changed;
  }

  size_t levels_;
  int64_t interval_;
  int64_t start_;
  int64_t end_;
  int64_t clock_ = 0;
  int64_t tick_ = 0;
  bool between_messages_ = true;
  std::deque<Followed> followed_;
  FlatMap<Slot> by_id_;
  std::vector<Followed*> touched_;
};

}  // namespace books
