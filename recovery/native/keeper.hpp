// Keeps the promise for each instrument of a channel: applies entries to books that are provably
// whole, marks the others stale, queues their entries, and restores them from snapshots.
#pragma once

#include "recovery/native/rebuild.hpp"
#include "recovery/native/unapplied.hpp"

namespace recovery {

struct KeeperOptions {
  uint32_t depth = 0;  // of a book for which no snapshot says
  size_t instruments = 200'000;
  size_t backlog_entries = 1'000'000;
  std::vector<std::string> symbols;
};

struct KeeperCounters {
  uint64_t entries = 0;
  uint64_t unknown_entries = 0;
  uint64_t refused_instruments = 0;
  uint64_t misfits = 0;
  uint64_t restored = 0;
  uint64_t proved = 0;
  uint64_t checked = 0;  // comparisons of a valid book with its snapshot
  uint64_t wrong = 0;
};

class Keeper {
 public:
  Keeper(const KeeperOptions& options, books::EventLog& log)
      : roster(options.instruments, options.symbols),
        backlog(options.backlog_entries),
        log_(log),
        depth_(options.depth) {}

  Roster roster;
  Backlog backlog;
  KeeperCounters counters;

  uint32_t applied = 0;  // the message being applied, or the last one
  int64_t time = 0;      // its SendingTime
  // A snapshot has been used since the numbers began. Until then nothing else makes a book valid.
  bool anchored = false;
  // A whole loop of snapshots was in hand, so an instrument first heard of now has been empty.
  bool absent_are_empty = false;
  bool definitions_wanted = false;
  bool rpt_seq_broke = false;  // in a whole book; the channel clears it

  size_t wanting() const { return wanting_; }
  uint64_t wants_begun() const { return wants_begun_; }
  size_t stale_count() const { return stale_count_; }
  bool silent() const { return silent_; }

  // Null if there is no room for another instrument.
  Tracked* obtain(uint64_t security_id) {
    Tracked* tracked = roster.find(security_id);
    return tracked != nullptr ? tracked : create(security_id);
  }

  // Starts following an instrument, whose entries are all kept from message `held_after` on.
  void activate(Tracked& tracked, uint32_t held_after) {
    tracked.instrument.book = books::Book(depth_);
    tracked.instrument.stale = Staleness::kNone;
    mark(tracked, Staleness::kStarting);
    want(tracked, true);
    tracked.held_after = held_after;
  }

  // The feed has named the instrument at this time, so it was listed then.
  void hear_of(Tracked& tracked, int64_t when) {
    if (when < tracked.heard_time) return;
    tracked.heard_time = when;
    if (!tracked.presumed_gone) return;
    roster.revive(tracked);
    if (tracked.active) activate(tracked, applied);
  }

  void deactivate(Tracked& tracked) {
    want(tracked, false);
    stale_count_ -= tracked.instrument.stale != Staleness::kNone;
    log_.add(Action::kClear, tracked.instrument.security_id, time).detail = depth_;
  }

  [[gnu::always_inline]] void apply(const Entry& entry, books::Details details) {
    ++counters.entries;
    Tracked* tracked = roster.find(entry.security_id);
    const bool plain = tracked != nullptr && tracked->active && !tracked->wants_snapshot &&
                       entry.rpt_seq == tracked->rpt_seq + 1 && entry.type != EntryType::kEmptyBook;
    if (!plain) [[unlikely]]
      return apply_with_care(entry, details);
    tracked->rpt_seq = entry.rpt_seq;
    tracked->any_rpt_seq = false;
    if (entry.in_book()) return change_book(*tracked, entry, details);
    counters.unknown_entries += !tracked->instrument.apply(entry, details, log_);
  }

  [[gnu::always_inline]] void prefetch(const Entry& entry) const {
    const Tracked* tracked = entry.in_book() ? roster.find(entry.security_id) : nullptr;
    if (tracked != nullptr) tracked->instrument.book.prefetch(entry);
  }

  void apply_to_group(const std::string& name, Entry entry, books::Details details) {
    Group* group = roster.group(name);
    if (group == nullptr) return;
    if (wanting_ != 0 || definitions_wanted) backlog.add(group->backlog, applied, entry, details);
    for (Tracked* member : group->members) {
      if (!member->active) continue;
      const books::ScopedFlag flag(log_, stale_flag(*member));
      entry.security_id = member->instrument.security_id;
      member->instrument.apply(entry, details, log_);
    }
  }

  // Messages are gone for good. The next one is `floor` + 1.
  void lose(Staleness reason, uint32_t floor) {
    backlog.restart(floor);
    applied = floor;
    absent_are_empty = false;
    silent_ = false;
    proving_ = true;
    if (reason != Staleness::kGap) anchored = false;
    for_active([&](Tracked& tracked) {
      const Staleness was = tracked.instrument.stale;
      const bool whole = was == Staleness::kNone || was == Staleness::kSilence;
      tracked.provable = reason == Staleness::kGap && (whole || tracked.provable);
      if (whole || reason == Staleness::kSequenceReset) mark(tracked, reason);
      want(tracked, true);
      tracked.held_after = 0;
      tracked.listed_at = 0;
    });
  }

  void set_silent(bool silent) {
    silent_ = silent;
    for_active([&](Tracked& tracked) {
      const Staleness was = tracked.instrument.stale;
      if (was == Staleness::kNone || was == Staleness::kSilence) mark_whole(tracked);
    });
  }

  // §4.2.9. Snapshots from before it are of no more use.
  void reset_channel(int64_t when) {
    backlog.restart(applied);
    for_active([&](Tracked& tracked) {
      empty(tracked, when);
      tracked.instrument.statistics.clear(when, log_);
    });
  }

  // The incremental stream has just created this instrument.
  void begin_empty(Tracked& tracked) {
    if (!anchored) return;
    mark_whole(tracked);
    want(tracked, false);
  }

  // Loads a snapshot and the entries since. A whole book is left as it is.
  void restore(Tracked& tracked, const books::Message& snapshot) {
    depth_ = snapshot.depth;
    tracked.presumed_empty = false;
    Tracked fresh;
    fresh.any_rpt_seq = snapshot.rpt_seq == 0;
    rebuild(tracked, snapshot, fresh);
  }

  // The instrument was in no snapshot, so it was empty, unless its RptSeq says otherwise.
  void restore_empty(Tracked& tracked) {
    bool begun = false;
    bool reset = false;
    for (const Backlog::Item* item : backlog.after(0, tracked.backlog, 0)) {
      if (item->entry.type == EntryType::kEmptyBook) {
        reset = true;
      } else if (item->entry.rpt_seq != 0) {
        // A book that is sent again had a past, and will have a snapshot that tells of it.
        if (reset || (!std::exchange(begun, true) && item->entry.rpt_seq != 1)) return;
      }
    }
    tracked.presumed_empty = true;
    tracked.proved = false;
    books::Message nothing;
    nothing.depth = depth_;
    nothing.time = time;
    nothing.last_processed = tracked.listed_at;
    Tracked fresh;
    fresh.instrument.status.unannounced = tracked.listed_at != 0;
    rebuild(tracked, nothing, fresh);
  }

  // An instrument's state needs its group, and so waits for its definition while one may come.
  void settle_want(Tracked& tracked) {
    if (is_whole(tracked)) want(tracked, !tracked.defined() && definitions_wanted);
  }

  static bool is_whole(const Tracked& tracked) {
    return tracked.instrument.stale == Staleness::kNone ||
           tracked.instrument.stale == Staleness::kSilence;
  }

  template <class Visit>
  void for_active(Visit visit) {
    for (Tracked& tracked : roster.all()) {
      if (tracked.active) visit(tracked);
    }
  }

 private:
  static uint8_t stale_flag(const Tracked& tracked) {
    return tracked.instrument.stale == Staleness::kNone ? 0 : books::kFlagStale;
  }

  [[gnu::noinline]] Tracked* create(uint64_t security_id) {
    Tracked* tracked = roster.create(security_id);
    counters.refused_instruments += tracked == nullptr;
    if (tracked != nullptr && tracked->active) activate(*tracked, 0);
    return tracked;
  }

  void want(Tracked& tracked, bool wants) {
    if (tracked.wants_snapshot == wants) return;
    tracked.wants_snapshot = wants;
    wants ? ++wanting_ : --wanting_;
    wants_begun_ += wants;
    // Its earlier entries in this message were not queued.
    if (wants) tracked.held_after = applied;
  }

  void mark(Tracked& tracked, Staleness reason) {
    const Staleness was = std::exchange(tracked.instrument.stale, reason);
    if (was == reason) return;
    const bool stale = reason != Staleness::kNone;
    stale_count_ += stale;
    stale_count_ -= was != Staleness::kNone;
    const Action action = stale ? Action::kStale : Action::kRecovered;
    books::Event& event = log_.add(action, tracked.instrument.security_id, time);
    event.detail = static_cast<uint32_t>(reason);
    event.flags = stale ? event.flags | books::kFlagStale : event.flags & ~books::kFlagStale;
  }

  void mark_whole(Tracked& tracked) {
    tracked.provable = false;
    mark(tracked, silent_ ? Staleness::kSilence : Staleness::kNone);
  }

  void misfit(Tracked& tracked, Staleness reason) {
    ++counters.misfits;
    tracked.provable = false;
    mark(tracked, reason);
    want(tracked, true);
  }

  [[gnu::always_inline]] void change_book(Tracked& tracked, const Entry& entry,
                                          books::Details details) {
    const size_t before = log_.size();
    const Staleness reason = tracked.instrument.book.apply(entry, details, log_);
    if (reason == Staleness::kNone) [[likely]]
      return;
    log_.truncate(before);
    misfit(tracked, reason);
    pass_on(entry, tracked.instrument.book.depth(), log_);
  }

  void empty(Tracked& tracked, int64_t when) {
    books::Instrument& instrument = tracked.instrument;
    tracked.withdrawn_at = applied;  // B3 takes its snapshot out of the loop
    if (!is_whole(tracked) && !anchored) {
      const books::ScopedFlag flag(log_, books::kFlagStale);
      log_.add(Action::kClear, instrument.security_id, when).detail = instrument.book.depth();
      return;
    }
    const bool depth_known = instrument.stale != Staleness::kStarting;
    instrument.book = books::Book(depth_known ? instrument.book.depth() : depth_);
    instrument.book.describe(instrument.security_id, when, log_);
    tracked.proved = false;
    tracked.rpt_seq = 0;
    tracked.any_rpt_seq = true;
    mark_whole(tracked);
  }

  // A book is being sent again, so the gap may hold a Channel Reset, after which any RptSeq can
  // match by chance.
  void end_proofs() {
    if (std::exchange(proving_, false)) for_active([](Tracked& one) { one.provable = false; });
  }

  // §5.2.2.
  void try_to_prove(Tracked& tracked, const Entry& entry) {
    tracked.provable = false;
    if (entry.rpt_seq != tracked.rpt_seq + 1) return;
    ++counters.proved;
    tracked.proved = true;
    mark_whole(tracked);
  }

  [[gnu::noinline]] void apply_with_care(const Entry& entry, books::Details details) {
    const bool is_new = roster.find(entry.security_id) == nullptr;
    Tracked* tracked = entry.security_id == 0 ? nullptr : obtain(entry.security_id);
    if (tracked != nullptr) hear_of(*tracked, time);
    if (tracked == nullptr || !tracked->active) {
      if (roster.filters()) return;
      counters.unknown_entries += !report_without_book(entry, details, depth_, log_);
      return;
    }
    if (is_new && absent_are_empty) restore_empty(*tracked);

    if (entry.type == EntryType::kEmptyBook || (entry.conditions & books::kRetransmitted))
      end_proofs();
    if (entry.type == EntryType::kEmptyBook) {
      empty(*tracked, entry.time);
      // Its snapshot may have been missing only because a Channel Reset had withdrawn it.
      if (tracked->presumed_empty) want(*tracked, true);
    } else {
      if (tracked->provable && entry.rpt_seq != 0) try_to_prove(*tracked, entry);
      if (is_whole(*tracked) && !follows(*tracked, entry)) {
        misfit(*tracked, Staleness::kRptSeq);
        rpt_seq_broke = true;
      }
      if (!entry.in_book()) {
        const books::ScopedFlag flag(log_, stale_flag(*tracked));
        counters.unknown_entries += !tracked->instrument.apply(entry, details, log_);
      } else if (is_whole(*tracked)) {
        change_book(*tracked, entry, details);
      } else {
        tracked->provable = false;
        pass_on(entry, tracked->instrument.book.depth(), log_);
      }
    }
    if (tracked->wants_snapshot) backlog.add(tracked->backlog, applied, entry, details);
  }

  void rebuild(Tracked& tracked, const books::Message& snapshot, Tracked& fresh) {
    // RptSeq can follow on by chance after a lost Book Reset, so a proof is checked once.
    const bool checks = std::exchange(tracked.proved, false) && is_whole(tracked);
    fresh.instrument.security_id = tracked.instrument.security_id;
    fresh.instrument.book = books::Book(snapshot.depth);
    fresh.rpt_seq = snapshot.rpt_seq;
    const Staleness reason =
        replay(fresh, snapshot, tracked, checks || !is_whole(tracked), backlog, log_);
    if (reason != Staleness::kNone) return misfit(tracked, reason);
    if (checks && !same_rows(tracked.instrument.book, fresh.instrument.book, log_)) {
      misfit(tracked, Staleness::kRptSeq);
    }

    const books::ScopedFlag flag(log_, books::kFlagSnapshot);
    books::Instrument& instrument = tracked.instrument;
    const int64_t when = std::max(time, snapshot.time);
    if (!is_whole(tracked)) {
      ++counters.restored;
      instrument.book = std::move(fresh.instrument.book);
      instrument.book.describe(instrument.security_id, when, log_);
      tracked.rpt_seq = fresh.rpt_seq;
      tracked.any_rpt_seq = fresh.any_rpt_seq;
    }
    instrument.statistics.clear(when, log_);
    instrument.statistics = std::move(fresh.instrument.statistics);
    instrument.statistics.describe(log_);
    instrument.status = fresh.instrument.status;
    instrument.report_status(when, log_);  // even if unchanged, since it is now known to be right
    mark_whole(tracked);
    settle_want(tracked);
  }

  books::EventLog& log_;
  uint32_t depth_;
  size_t wanting_ = 0;
  uint64_t wants_begun_ = 0;
  size_t stale_count_ = 0;
  bool silent_ = false;
  bool proving_ = false;
};

}  // namespace recovery
