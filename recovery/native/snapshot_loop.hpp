// Reads the snapshot stream (§4.2.6, §5.1), holding each snapshot until it can be used.
#pragma once

#include <set>

#include "recovery/native/census.hpp"
#include "recovery/native/sequencer.hpp"
#include "recovery/native/versions.hpp"

namespace recovery {

class SnapshotLoop {
 public:
  SnapshotLoop(Keeper& keeper, const Sequencer& sequencer, size_t most_entries)
      : audit(keeper),
        keeper_(keeper),
        sequencer_(sequencer),
        census_(keeper, audit),
        most_entries_(most_entries) {}

  Audit audit;
  std::optional<uint16_t> version;  // of the incremental stream, if it has versions
  bool two_numberings = false;      // so a snapshot's number may be the other site's

  // `loop_began` is 0 if the loop was joined midway.
  void receive(Origin feed, const books::Message& snapshot, int64_t now, int64_t loop_began) {
    if (from_before_reset(snapshot, loop_began)) return;
    Tracked* tracked = keeper_.obtain(snapshot.security_id);
    if (tracked == nullptr) return;
    keeper_.hear_of(*tracked, snapshot.time);
    const bool early = snapshot.last_processed > sequencer_.highest();
    // A number that steps back is from after a reset which the incremental stream has yet to show.
    const bool went_back = snapshot.last_processed < tracked->snapshot_at[feed];
    if (early || went_back) ahead_at_ = snapshot.time;
    if (sequencer_.highest() == 0 && !started_) unstarted_at_ = snapshot.time;
    if (audit.begin_round()) census_.restart(keeper_.applied);
    if (!is_of_later_version(snapshot)) census_.add(feed, *tracked, snapshot);
    if (!tracked->delisted) {
      // The oldest is the first that the stream will reach, and the newest outlasts the most gaps.
      unindex(*tracked);
      std::vector<HeldSnapshot>& held = tracked->snapshots;
      // With no packet heard yet, a reset may have gone by since the last one, and nothing says so.
      if (keeper_.has_versions && !version && snapshot.version == 0) held.clear();
      if (held.size() == kHeldForEach) held.erase(held.begin() + 1);
      held.push_back({snapshot, feed, early ? now : 0});
      consider(*tracked);
      if (held_entries_ > most_entries_) discard(*tracked);  // it will come again
    }
    if (started_) census_.settle(sequencer_.in_step());
  }

  bool waiting() const { return !by_number_.empty() || !by_time_.empty() || census_.pending(); }

  bool in_step() const { return sequencer_.in_step(); }

  // Call between incremental messages.
  void catch_up() {
    started_ = true;
    release(by_number_, keeper_.applied);
    release(by_time_, finishing_ ? INT64_MAX : keeper_.time);
    census_.settle(sequencer_.in_step());
  }

  void finish() {
    finishing_ = true;
    if (started_) catch_up();
  }

  // The backlog has been started anew.
  void recount() { census_.restart(keeper_.backlog.floor()); }

  void discard(Tracked& tracked) {
    unindex(tracked);
    tracked.snapshots.clear();
    weigh(tracked);
  }

  void renumbered(int64_t reset_time) {
    reset_time_ = reset_time;
    if (version) census_.forget_loops();
    for (Tracked& tracked : keeper_.roster.all()) {
      unindex(tracked);
      std::erase_if(tracked.snapshots, [&](auto& held) { return is_outdated(held.message); });
      weigh(tracked);
      tracked.withdrawn_at = 0;
      tracked.snapshot_at = {-1, -1};
      for (const HeldSnapshot& held : tracked.snapshots) {
        ahead_at_ = std::max(ahead_at_, held.message.time);
        if (is_of_later_version(held.message)) continue;
        tracked.snapshot_at[held.feed] = held.message.last_processed;
        by_number_.emplace(held.message.last_processed, held.message.security_id);
      }
    }
  }

  // The incremental stream has told its version for the first time, perhaps with a reset.
  void begin_version(uint16_t first, std::optional<int64_t> reset_time) {
    version = first;
    if (reset_time) reset_time_ = first_reset_time_ = *reset_time;
    for (Tracked& tracked : keeper_.roster.all()) {
      const auto is_other = [&](const HeldSnapshot& held) {
        if (held.message.version != 0) return held.message.version != first;
        return reset_time && held.message.last_processed != 0;
      };
      if (std::ranges::none_of(tracked.snapshots, is_other)) continue;
      discard(tracked);
      tracked.snapshot_at = {-1, -1};
      census_.forget_loops();
    }
    recount();
  }

  void go_back_to(int64_t time) { reset_time_ = std::min(reset_time_, time); }

  // The instrument's group is now known, or never will be, so its phases can be applied.
  void defined(Tracked& tracked) {
    if (!tracked.active) return;
    consider(tracked);
    if (tracked.wants_snapshot) census_.restore_if_absent(tracked);
  }

 private:
  using Waiting = std::set<std::pair<int64_t, uint64_t>>;

  static constexpr size_t kHeldForEach = 3;
  // How far the clocks behind the two streams may differ.
  static constexpr int64_t kClockSlack = 1'000'000'000;
  // The slack where doubt costs only one loop or one message.
  static constexpr int64_t kJitter = 10'000'000;

  bool is_of_later_version(const books::Message& snapshot) const {
    return version && snapshot.version != 0 && Versions::is_later(snapshot.version, *version);
  }

  // For one that was held when the numbers began again.
  bool is_outdated(const books::Message& snapshot) const {
    if (!version) return snapshot.time <= reset_time_;
    return snapshot.version != version && !is_of_later_version(snapshot);
  }

  bool from_before_reset(const books::Message& snapshot, int64_t loop_began) const {
    if (snapshot.version != 0) return version && Versions::is_later(*version, snapshot.version);
    // Nothing had been sent under the version before, if a snapshot of it says so.
    const bool is_blank = reset_time_ == first_reset_time_ && snapshot.last_processed == 0;
    if (version) return loop_began <= reset_time_ && !is_blank;
    return snapshot.time < reset_time_ ||
           (snapshot.time == reset_time_ && snapshot.last_processed != 0);
  }

  void unindex(const Tracked& tracked) {
    for (const HeldSnapshot& held : tracked.snapshots) {
      by_number_.erase({held.message.last_processed, held.message.security_id});
      by_time_.erase({held.message.time, held.message.security_id});
    }
  }

  void release(Waiting& waiting, int64_t reached) {
    while (!waiting.empty() && waiting.begin()->first <= reached) {
      consider(*keeper_.roster.find(waiting.begin()->second));
    }
  }

  void consider(Tracked& tracked) {
    unindex(tracked);
    std::vector<HeldSnapshot> kept;
    for (HeldSnapshot& held : tracked.snapshots) {
      if (use_or_keep(tracked, held)) kept.push_back(std::move(held));
    }
    tracked.snapshots = std::move(kept);
    weigh(tracked);
  }

  void weigh(Tracked& tracked) {
    held_entries_ -= std::exchange(tracked.held_entries, 0);
    for (const HeldSnapshot& held : tracked.snapshots) {
      tracked.held_entries += held.message.entries.size();
    }
    held_entries_ += tracked.held_entries;
  }

  // True if the snapshot must be kept for later.
  bool use_or_keep(Tracked& tracked, HeldSnapshot& held) {
    const books::Message& snapshot = held.message;
    const uint32_t reached = snapshot.last_processed;
    if (version && snapshot.version != 0 && snapshot.version != version) {
      return is_of_later_version(snapshot);
    }
    if (!started_ || reached > keeper_.applied) {
      by_number_.emplace(reached, snapshot.security_id);
      return true;
    }
    if (reached < keeper_.backlog.floor()) return false;
    // Sent after our newest message, yet without it: it may follow a reset that is still to come.
    // So may one that has it, while later messages wait to be applied or are on a slow feed.
    const bool feed_is_slow = snapshot.time <= ahead_at_ && snapshot.time > keeper_.time + kJitter;
    const bool overtaken = reached < keeper_.applied || !sequencer_.in_step() || feed_is_slow;
    const bool settled = snapshot.time <= keeper_.time || finishing_ || snapshot.version != 0;
    if (overtaken && !settled) return keep_until_passed(snapshot);
    if (snapshot.version == 0 && is_too_early(held)) return false;
    if (two_numberings && keeper_.has_passed(tracked, snapshot)) return false;

    keeper_.anchored = true;
    if (!tracked.active) return false;
    if (Keeper::is_whole(tracked) && !held.audited) {
      const bool was_recovering = tracked.wants_snapshot;
      const Audit::Result result = audit.check(tracked, snapshot, settled);
      if (result == Audit::Result::kLater) return keep_until_passed(snapshot);
      // Either of the two may be the wrong one, so a book that was settled waits for the next.
      if (result == Audit::Result::kDiffered && !was_recovering) return false;
      if (result == Audit::Result::kEqual && keeper_.tells_more(tracked, snapshot)) {
        if (!settled) return keep_until_passed(snapshot);
        keeper_.refresh_state(tracked, snapshot);
      }
      held.audited = true;
    }
    if (!tracked.wants_snapshot || reached < tracked.held_after) return false;
    const bool awaits_group = !tracked.defined() && keeper_.definitions_wanted;
    if (!awaits_group || !Keeper::is_whole(tracked)) keeper_.restore(tracked, snapshot);
    return awaits_group && Keeper::is_whole(tracked);
  }

  // Sent before the message that it claims to include, so it is from before a reset.
  bool is_too_early(const HeldSnapshot& held) const {
    const books::Message& snapshot = held.message;
    const uint32_t reached = snapshot.last_processed;
    const bool just_reached = reached == keeper_.applied && reached > keeper_.backlog.floor();
    const int64_t lead = sequencer_.applied().time - snapshot.time;
    if (just_reached && lead > (version ? kWild : kClockSlack)) return true;
    if (version) return false;  // only a reset just before the start can have gone unseen
    // Less will do if it also arrived before that message, or the first: then both clocks say so.
    const bool came_early = held.early_at != 0 && held.early_at < sequencer_.heard() - kJitter;
    if (just_reached && came_early && lead > kJitter) return true;
    const Mark first = sequencer_.first();
    const bool came_first = snapshot.time <= unstarted_at_ && snapshot.time < first.time - kJitter;
    return came_first && reached >= first.number;
  }

  bool keep_until_passed(const books::Message& snapshot) {
    by_time_.emplace(snapshot.time, snapshot.security_id);
    return true;
  }

  Keeper& keeper_;
  const Sequencer& sequencer_;
  Census census_;
  size_t most_entries_;
  size_t held_entries_ = 0;
  Waiting by_number_;
  Waiting by_time_;
  bool started_ = false;
  bool finishing_ = false;
  int64_t reset_time_ = -1;
  int64_t first_reset_time_ = -1;  // of one that was the first thing heard
  int64_t unstarted_at_ = -1;      // when a snapshot last came before any message
  int64_t ahead_at_ = -1;          // when a snapshot last came before the message that it includes
};

}  // namespace recovery
