// Counts the snapshots in hand against tag 911, since an instrument that has none is empty once all
// the others' are there (§4.2.6). They may come from several loops.
#pragma once

#include "recovery/native/keeper.hpp"

namespace recovery {

class Census {
 public:
  explicit Census(Keeper& keeper) : keeper_(keeper) {}

  bool pending() const { return pending_.has_value(); }

  void add(Tracked& tracked, const books::MessageHeader& snapshot) {
    const bool new_loop = snapshot.sequence <= last_position_;
    if (new_loop) loop_.began = snapshot.last_processed;
    last_position_ = snapshot.sequence;
    loop_.size = snapshot.loop_size;
    loop_.newest = snapshot.last_processed;
    loop_.time = snapshot.time;
    const bool was_counted = is_recent(tracked);
    tracked.snapshot_at = snapshot.last_processed;
    count_ += is_recent(tracked) - was_counted;
    if (new_loop || !was_counted) arm();
  }

  // Only snapshots that include message `from` count now.
  void restart(int64_t from) {
    from_ = from;
    pending_.reset();
    count_ = std::ranges::count_if(keeper_.roster.all(), [&](auto& one) { return is_recent(one); });
    arm();
  }

  // Call between incremental messages. What the loop shows holds once they have caught up with it.
  void settle(bool in_step) {
    if (!pending_ || pending_->newest > keeper_.applied) return;
    if (!in_step && pending_->time > keeper_.time) return;  // it may follow a reset that is held
    const Loop loop = *std::exchange(pending_, std::nullopt);
    if (from_ < keeper_.backlog.floor()) return restart(keeper_.backlog.floor());
    uint32_t members = 0;
    int64_t oldest = loop.newest;
    for (const Tracked& tracked : keeper_.roster.all()) {
      if (!is_recent(tracked) || !is_member(tracked, loop)) continue;
      ++members;
      oldest = std::min(oldest, tracked.snapshot_at);
    }
    if (members < loop.size) return;
    keeper_.anchored = keeper_.absent_are_empty = true;
    empty_as_of_ = oldest;
    keeper_.for_active([&](Tracked& tracked) {
      if (tracked.wants_snapshot && !is_recent(tracked)) restore_if_absent(tracked);
    });
    restart(int64_t{loop.newest} + 1);
  }

  void restore_if_absent(Tracked& tracked) {
    const bool absent = keeper_.absent_are_empty && tracked.snapshot_at < empty_as_of_;
    if (absent && tracked.held_after <= empty_as_of_) keeper_.restore_empty(tracked);
  }

 private:
  struct Loop {
    uint32_t size = 0;
    uint32_t began = 0;  // tag 369 of its first snapshot
    uint32_t newest = 0;
    int64_t time = 0;
  };

  bool is_recent(const Tracked& tracked) const { return tracked.snapshot_at >= from_; }

  // A snapshot that was withdrawn before the loop began must not stand in for one that we missed.
  static bool is_member(const Tracked& tracked, const Loop& loop) {
    return tracked.withdrawn_at > loop.began ||
           (!tracked.delisted && tracked.snapshot_at >= tracked.withdrawn_at);
  }

  void arm() {
    if (loop_.size == 0 || count_ < loop_.size) return;
    if (!pending_ || loop_.newest < pending_->newest) pending_ = loop_;
  }

  Keeper& keeper_;
  int64_t from_ = 0;
  int64_t count_ = 0;
  int64_t empty_as_of_ = 0;
  uint32_t last_position_ = UINT32_MAX;
  Loop loop_;
  std::optional<Loop> pending_;
};

}  // namespace recovery
