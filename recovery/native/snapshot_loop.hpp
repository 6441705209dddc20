// Reads the snapshot stream (§4.2.6, §5.1): holds each snapshot until the incremental stream has
// reached it, and counts them, since an instrument that is in none is empty.
#pragma once

#include <set>

#include "recovery/native/keeper.hpp"

namespace recovery {

class SnapshotLoop {
 public:
  explicit SnapshotLoop(Keeper& keeper) : keeper_(keeper) {}

  // `in_step` is false while the incremental stream has not begun, or has a gap open.
  void receive(const books::Message& snapshot, bool in_step) {
    if (from_before_reset(snapshot)) return;
    Tracked* tracked = keeper_.obtain(snapshot.security_id);
    if (tracked == nullptr || tracked->delisted) return;
    // One that the stream is about to reach is worth more than a newer one.
    const books::Message* held = tracked->snapshot.get();
    if (held != nullptr && in_step && held->last_processed > keeper_.applied &&
        held->last_processed <= snapshot.last_processed) {
      return;
    }
    discard(*tracked);
    tracked->snapshot = std::make_unique<books::Message>(snapshot);
    consider(*tracked);
  }

  bool waiting() const { return !by_number_.empty() || !by_time_.empty(); }

  // Call between incremental messages.
  void catch_up() {
    started_ = true;
    release(by_number_, keeper_.applied);
    release(by_time_, finishing_ ? INT64_MAX : keeper_.time);
  }

  void finish() {
    finishing_ = true;
    if (started_) catch_up();
  }

  // What was counted no longer shows which instruments have no snapshot.
  void recount() {
    ++round_;
    count_ = 0;
    oldest_ = UINT32_MAX;
  }

  void uncount(Tracked& tracked) {
    count_ -= tracked.tallied_in == round_;
    tracked.tallied_in = 0;
  }

  void discard(Tracked& tracked) {
    if (tracked.snapshot == nullptr) return;
    const uint64_t id = tracked.instrument.security_id;
    by_number_.erase({tracked.snapshot->last_processed, id});
    by_time_.erase({tracked.snapshot->time, id});
    tracked.snapshot.reset();
  }

  void renumbered(int64_t reset_time) {
    reset_time_ = reset_time;
    for (Tracked& tracked : keeper_.roster.all()) {
      if (tracked.snapshot != nullptr && tracked.snapshot->time <= reset_time) discard(tracked);
    }
  }

  // The instrument has just been defined, so its group's phases can be applied.
  void defined(Tracked& tracked) {
    if (!tracked.active || !tracked.wants_snapshot) return;
    if (tracked.snapshot != nullptr) return consider(tracked);
    if (keeper_.absent_are_empty && tracked.held_after <= empty_as_of_) {
      keeper_.restore_empty(tracked);
    }
  }

 private:
  using Waiting = std::set<std::pair<int64_t, uint64_t>>;

  // How far the clocks behind the two streams may differ.
  static constexpr int64_t kClockSlack = 1'000'000'000;

  bool from_before_reset(const books::Message& snapshot) const {
    return snapshot.time < reset_time_ ||
           (snapshot.time == reset_time_ && snapshot.last_processed > keeper_.applied);
  }

  void release(Waiting& waiting, int64_t reached) {
    while (!waiting.empty() && waiting.begin()->first <= reached) {
      Tracked& tracked = *keeper_.roster.find(waiting.begin()->second);
      waiting.erase(waiting.begin());
      consider(tracked);
    }
  }

  void consider(Tracked& tracked) {
    const books::Message& snapshot = *tracked.snapshot;
    const uint64_t id = tracked.instrument.security_id;
    if (!started_ || snapshot.last_processed > keeper_.applied) {
      by_number_.emplace(snapshot.last_processed, id);
      return;
    }
    if (snapshot.last_processed < keeper_.backlog.floor()) return discard(tracked);
    // Sent after our newest message, yet without it: it may follow a reset that is still to come.
    if (snapshot.last_processed < keeper_.applied && snapshot.time > keeper_.time && !finishing_) {
      by_time_.emplace(snapshot.time, id);
      return;
    }
    // Sent long before the message that it claims to include: it is from before a reset.
    const bool just_reached = snapshot.last_processed == keeper_.applied &&
                              snapshot.last_processed > keeper_.backlog.floor();
    if (just_reached && keeper_.time - kClockSlack > snapshot.time) return discard(tracked);

    keeper_.anchored = true;
    const bool wanted = tracked.active && tracked.wants_snapshot;
    const bool can_help = tracked.defined() || !keeper_.definitions_wanted;
    if (wanted && keeper_.can_use(tracked, snapshot) && (can_help || !Keeper::is_whole(tracked))) {
      keeper_.restore(tracked, snapshot);
    }
    const books::MessageHeader header = snapshot;
    if (can_help || !wanted) discard(tracked);
    count(tracked, header);
  }

  void count(Tracked& tracked, const books::MessageHeader& snapshot) {
    if (snapshot.loop_size < loop_size_) recount();  // one that was counted may have left
    loop_size_ = snapshot.loop_size;
    count_ += std::exchange(tracked.tallied_in, round_) != round_;
    oldest_ = std::min(oldest_, snapshot.last_processed);
    if (loop_size_ == 0 || count_ < loop_size_) return;
    if (oldest_ >= keeper_.backlog.floor()) {
      keeper_.absent_are_empty = true;
      empty_as_of_ = oldest_;
      keeper_.for_active([&](Tracked& other) {
        const bool absent = other.tallied_in != round_ && other.held_after <= oldest_;
        if (absent && other.wants_snapshot) keeper_.restore_empty(other);
      });
    }
    recount();
  }

  Keeper& keeper_;
  Waiting by_number_;
  Waiting by_time_;
  bool started_ = false;
  bool finishing_ = false;
  int64_t reset_time_ = -1;
  uint64_t round_ = 1;
  uint32_t count_ = 0;
  uint32_t loop_size_ = 0;
  uint32_t oldest_ = UINT32_MAX;
  uint32_t empty_as_of_ = 0;
};

}  // namespace recovery
