// Counts the snapshots in hand against tag 911, since an instrument that has none is empty once all
// the others' are there (§4.2.6). They may come from several loops. Feeds A and B each have a loop
// and a count of their own.
#pragma once

#include "recovery/native/audit.hpp"

namespace recovery {

class Census {
 public:
  Census(Keeper& keeper, Audit& audit) : keeper_(keeper), audit_(audit) {}

  bool pending() const { return counts_[0].pending || counts_[1].pending; }

  void add(size_t feed, Tracked& tracked, const books::MessageHeader& snapshot) {
    Count& count = counts_[feed];
    const bool new_loop = snapshot.sequence <= count.last_position;
    if (new_loop) count.loop.began = snapshot.last_processed;
    count.last_position = snapshot.sequence;
    count.loop.size = snapshot.loop_size;
    count.loop.newest = snapshot.last_processed;
    count.loop.time = snapshot.time;
    const bool was_counted = is_recent(tracked, feed);
    tracked.snapshot_at[feed] = snapshot.last_processed;
    tracked.was_absent = false;
    count.recent += is_recent(tracked, feed) - was_counted;
    if (new_loop || !was_counted) count.arm();
  }

  // What the loops have said so far was of other numbers.
  void forget_loops() { counts_ = {}; }

  // Only snapshots that include message `from` count now.
  void restart(int64_t from) {
    from_ = from;
    for (const size_t feed : {0, 1}) {
      Count& count = counts_[feed];
      count.pending.reset();
      count.recent = std::ranges::count_if(keeper_.roster.all(),
                                           [&](auto& one) { return is_recent(one, feed); });
      count.arm();
    }
  }

  // Call between incremental messages. What the loop shows holds once they have caught up with it.
  void settle(bool in_step) {
    for (const size_t feed : {0, 1}) {
      std::optional<Loop>& pending = counts_[feed].pending;
      if (!pending || pending->newest > keeper_.applied) continue;
      if (!in_step && pending->time > keeper_.time) continue;  // it may follow a reset that is held
      conclude(feed, *std::exchange(pending, std::nullopt));
    }
  }

  void restore_if_absent(Tracked& tracked) {
    const bool absent = keeper_.absent_are_empty && tracked.latest_snapshot() < empty_as_of_;
    const bool held = std::max(tracked.held_after, keeper_.backlog.floor()) <= empty_as_of_;
    if (absent && held) keeper_.restore_empty(tracked);
  }

 private:
  struct Loop {
    uint32_t size = 0;
    uint32_t began = 0;  // tag 369 of its first snapshot
    uint32_t newest = 0;
    int64_t time = 0;
  };

  struct Count {
    int64_t recent = 0;
    uint32_t last_position = UINT32_MAX;
    Loop loop;
    std::optional<Loop> pending;

    void arm() {
      if (loop.size == 0 || recent < loop.size) return;
      if (!pending || loop.newest < pending->newest) pending = loop;
    }
  };

  bool is_recent(const Tracked& tracked, size_t feed) const {
    return tracked.snapshot_at[feed] >= from_;
  }

  // A snapshot that was withdrawn before the loop began must not stand in for one that we missed.
  static bool is_member(const Tracked& tracked, size_t feed, const Loop& loop) {
    return tracked.withdrawn_at > loop.began ||
           (!tracked.delisted && tracked.snapshot_at[feed] >= tracked.withdrawn_at);
  }

  void conclude(size_t feed, const Loop& loop) {
    if (from_ < keeper_.backlog.floor()) return restart(keeper_.backlog.floor());
    uint32_t members = 0;
    int64_t oldest = loop.newest;
    for (const Tracked& tracked : keeper_.roster.all()) {
      if (!is_recent(tracked, feed) || !is_member(tracked, feed, loop)) continue;
      ++members;
      oldest = std::min(oldest, tracked.snapshot_at[feed]);
    }
    if (members < loop.size) return;
    keeper_.anchored = keeper_.absent_are_empty = true;
    empty_as_of_ = oldest;
    audit_.end_round();
    const bool is_after_resending =
        oldest > keeper_.resent_at || (keeper_.has_versions && !keeper_.resent_lately());
    keeper_.for_active([&](Tracked& tracked) {
      if (tracked.latest_snapshot() >= from_) return;
      audit_.check_absent(tracked, from_);
      // Nothing has been sent again for a whole loop, so this book's turn is not coming.
      if (is_after_resending && tracked.rows() == 0 && !keeper_.awaits_turn(tracked)) {
        keeper_.end_resending(tracked);
      }
      if (tracked.wants_snapshot) restore_if_absent(tracked);
    });
    // Where heartbeats use no numbers, the next loop may be of the same one.
    restart(int64_t{loop.newest} + !keeper_.has_versions);
    if (keeper_.has_versions) counts_[0].pending = counts_[1].pending = std::nullopt;
  }

  Keeper& keeper_;
  Audit& audit_;
  int64_t from_ = 0;
  int64_t empty_as_of_ = 0;
  std::array<Count, 2> counts_;
};

}  // namespace recovery
