// Keeps the list of instruments, from the definition loop (§4.2.5) and the incremental stream (§7).
// Definitions carry no sequence number, so the two are put in order by SendingTime.
#pragma once

#include "recovery/native/snapshot_loop.hpp"

namespace recovery {

class Listings {
 public:
  Listings(Keeper& keeper, SnapshotLoop& snapshots, books::EventLog& log, bool has_loop)
      : keeper_(keeper), snapshots_(snapshots), log_(log), has_loop_(has_loop) {
    keeper.definitions_wanted = has_loop;
  }

  // Listings before `time` may have been missed: only loops that begin later can be relied on.
  void refresh(int64_t time) {
    keeper_.definitions_wanted = has_loop_;
    needed_from_ = time;
    for (const size_t feed : {0, 1}) {
      counts_[feed].fresh = static_cast<uint32_t>(std::ranges::count_if(
          keeper_.roster.all(), [&](auto& one) { return is_fresh(one, feed); }));
      check_complete(feed);
    }
  }

  void go_back_to(int64_t time) {
    for (Tracked& tracked : keeper_.roster.all()) {
      tracked.heard_time = std::min(tracked.heard_time, time);
      tracked.listing_time = std::min(tracked.listing_time, time);
    }
    if (needed_from_ > time) refresh(time);
  }

  void from_increment(const books::Message& message) {
    for_each(message, [&](const books::Listing& listing, books::Definition definition) {
      const Tracked* known = keeper_.roster.find(listing.security_id);
      const bool is_new = known == nullptr || known->delisted;
      Tracked* tracked = keeper_.obtain(listing.security_id);
      if (tracked == nullptr) return;
      tracked->listing_time = keeper_.time;
      if (listing.action == 'D') return delist(*tracked, message.time);
      const bool was_defined = tracked->defined();
      const bool was_unfollowed = !tracked->active && !was_defined;
      const bool is_unseen = tracked->latest_snapshot() < 0 || tracked->presumed_empty;
      if (listing.action == 'A' && (!was_defined || is_unseen)) {
        tracked->listed_at = message.sequence;
        books::Status& status = tracked->instrument.status;
        // A loop that ran ahead has put it in its group too soon.
        const bool too_soon = was_defined && tracked->changed_at == 0 && tracked->rpt_seq == 0;
        if (too_soon && tracked->active && std::exchange(status.state, 0) != 0) {
          tracked->instrument.report_status(message.time, log_);
        }
        status.unannounced = status.state == 0;
      }
      define(*tracked, listing, std::move(definition), message.time);
      if (!tracked->active) return;
      if (was_defined && listing.action != 'A') report(*tracked, 'M', message.time);
      if (listing.action == 'A' && (is_new || was_unfollowed)) keeper_.begin_empty(*tracked);
      if (!was_defined) snapshots_.defined(*tracked);
    });
  }

  // `loop_began` is the time of the loop's first message, or 0 if the loop was joined midway.
  void from_loop(size_t feed, const books::Message& message, int64_t loop_began) {
    Count& count = counts_[feed];
    for_each(message, [&](const books::Listing& listing, books::Definition definition) {
      Tracked* tracked = keeper_.obtain(listing.security_id);
      if (tracked == nullptr) return;
      const bool was_fresh = is_fresh(*tracked, feed);
      const int64_t newest = std::ranges::max(tracked->loop_time);
      tracked->loop_time[feed] = std::max(tracked->loop_time[feed], loop_began);
      count.fresh += is_fresh(*tracked, feed) && !was_fresh;
      if (tracked->listing_time >= loop_began) return;
      const bool was_defined = tracked->defined();
      if (was_defined && loop_began < newest) return;  // the other feed has told of a later time
      const bool changed = was_defined && tracked->digest != listing.digest;
      const bool was_active = tracked->active;
      define(*tracked, listing, std::move(definition), message.time);
      if (changed && was_active && tracked->active) report(*tracked, 'M', message.time);
      if (!was_defined) snapshots_.defined(*tracked);
    });
    if (loop_began >= count.as_of) {
      count.size = message.loop_size;
      count.as_of = loop_began;
    }
    check_complete(feed);
  }

 private:
  // Feeds A and B each have a loop of their own.
  struct Count {
    uint32_t fresh = 0;
    uint32_t size = 0;
    int64_t as_of = -1;  // when the loop of that size began
  };

  template <class Visit>
  static void for_each(const books::Message& message, Visit visit) {
    const auto bytes =
        std::make_shared<const std::string>(message.bytes.begin(), message.bytes.end());
    for (uint32_t index = 0; index < message.listings.size(); ++index) {
      visit(message.listings[index], books::Definition{bytes, index});
    }
  }

  bool is_fresh(const Tracked& tracked, size_t feed) const {
    return tracked.loop_time[feed] >= needed_from_;
  }

  // In the newest loop, or possibly so. One that only an older loop had is not.
  bool is_counted(const Tracked& tracked, size_t feed) const {
    return is_fresh(tracked, feed) &&
           !(tracked.delisted && tracked.loop_time[feed] < counts_[feed].as_of);
  }

  void report(const Tracked& tracked, char kind, int64_t time) {
    log_.add(Action::kListing, tracked.instrument.security_id, time).kind = kind;
  }

  void define(Tracked& tracked, const books::Listing& listing, books::Definition definition,
              int64_t time) {
    const bool was_active = tracked.active;
    const bool was_defined = tracked.defined();
    const bool moves = was_active && was_defined && tracked.instrument.group != listing.group;
    keeper_.roster.define(tracked, listing, std::move(definition));
    keeper_.depths.hear_definition(tracked.depth, listing);
    tracked.digest = listing.digest;
    if (moves && tracked.active) change_group(tracked, time);
    if (was_active && !tracked.active) keeper_.deactivate(tracked);
    if (tracked.active && !(was_active && was_defined)) report(tracked, 'A', time);
    if (tracked.active && !was_active) keeper_.activate(tracked, keeper_.applied);
  }

  // Its phase is unknown if the new group has told none, and no other member can vouch for it.
  void change_group(Tracked& tracked, int64_t time) {
    const auto vouches = [&](const Tracked* member) {
      return member != &tracked && member->active && !member->wants_snapshot &&
             member->instrument.status.phase != 0;
    };
    books::Status peer;
    if (tracked.group != nullptr) {
      peer = tracked.group->told;
      for (const Tracked* member : tracked.group->members) {
        // One that follows the group also knows when its auction ends.
        if (vouches(member) && (peer.phase == 0 || peer.separate)) peer = member->instrument.status;
      }
    }
    const bool stale = tracked.instrument.stale != Staleness::kNone;
    const books::ScopedFlag flag(log_, stale ? books::kFlagStale : 0);
    tracked.instrument.change_group(peer, time, log_);
    // An earlier snapshot has the old group's phase.
    tracked.held_after = std::max(tracked.held_after, keeper_.applied);
    tracked.changed_at = keeper_.applied;
  }

  void delist(Tracked& tracked, int64_t time) {
    if (tracked.active) {
      keeper_.deactivate(tracked);
      report(tracked, 'D', time);
    }
    snapshots_.discard(tracked);
    tracked.withdrawn_at = keeper_.applied;
    keeper_.roster.delist(tracked);
  }

  void check_complete(size_t feed) {
    const Count& count = counts_[feed];
    if (!keeper_.definitions_wanted || count.as_of < needed_from_ || count.fresh < count.size)
      return;
    auto& all = keeper_.roster.all();
    const auto counted = [&](const Tracked& one) { return is_counted(one, feed); };
    if (std::ranges::count_if(all, counted) < count.size) return;
    // The delisting of one that the loop lacks may be among the messages that are held.
    const auto lacks = [](const Tracked& one) { return !one.defined() && !one.delisted; };
    if (!snapshots_.in_step() && std::ranges::any_of(all, lacks)) return;
    keeper_.definitions_wanted = false;
    for (Tracked& tracked : all) {
      const bool in_a_loop = is_fresh(tracked, 0) || is_fresh(tracked, 1);
      if (tracked.defined() && !in_a_loop && tracked.listing_time < needed_from_) {
        delist(tracked, keeper_.time);
      } else if (!tracked.defined() && !tracked.delisted && tracked.heard_time < needed_from_) {
        // Known only by its entries, and those came before a gap that may hold its delisting.
        delist(tracked, keeper_.time);
        tracked.presumed_gone = true;
        tracked.heard_time = needed_from_;
      } else if (!tracked.defined()) {
        snapshots_.defined(tracked);  // no definition is coming, so stop waiting for it
      }
    }
  }

  Keeper& keeper_;
  SnapshotLoop& snapshots_;
  books::EventLog& log_;
  bool has_loop_;
  int64_t needed_from_ = INT64_MAX;  // until the incremental stream begins
  std::array<Count, 2> counts_;
};

}  // namespace recovery
