// Keeps a channel's instruments: applies entries to the books that are whole, queues those of the
// others, and restores them from snapshots. It tells each book's Trust what has happened, and
// publishes the verdict.
#pragma once

#include "books/native/aggressor.hpp"
#include "recovery/native/rebuild.hpp"
#include "recovery/native/told_trades.hpp"
#include "recovery/native/unapplied.hpp"

namespace recovery {

struct KeeperOptions {
  std::string name;    // as definitions have it
  uint32_t depth = 0;  // by the channel file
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
        trail(options.backlog_entries),
        depths(options.depth, options.name),
        log_(log) {}

  Roster roster;
  Backlog backlog;
  Trail trail;
  Depths depths;
  KeeperCounters counters;

  uint32_t applied = 0;    // the message being applied, or the last one
  int64_t time = 0;        // its SendingTime
  uint32_t resent_at = 0;  // the last message that reset any book or sent it again
  // A snapshot has been used since the numbers began. Until then nothing else makes a book valid.
  bool anchored = false;
  // A whole loop of snapshots was in hand, so an instrument first heard of now has been empty.
  bool absent_are_empty = false;
  bool has_versions = false;  // so packets are numbered, and need no snapshot to anchor them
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
    tracked.instrument.book = books::Book(depths.usual());
    tracked.instrument.stale = Staleness::kNone;
    tracked.trust = {};
    distrust(tracked, Staleness::kStarting);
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
    log_.add(Action::kClear, tracked.instrument.security_id, time).detail = depths.usual();
  }

  // The entry is one of the message's own.
  [[gnu::always_inline]] void apply(const Entry& entry, books::Details details,
                                    const books::Message& message) {
    ++counters.entries;
    Tracked* tracked = roster.find(entry.security_id);
    const bool plain = tracked != nullptr && tracked->active && tracked->plain &&
                       entry.rpt_seq == tracked->rpt_seq + 1 && !is_resent(entry);
    if (!plain) [[unlikely]]
      return apply_with_care(entry, details, message);
    tracked->rpt_seq = entry.rpt_seq;
    tracked->any_rpt_seq = false;
    tracked->changed_at = applied;
    if (entry.in_book()) return change_book(*tracked, entry, details);
    told_.add(entry, time);
    change_other(*tracked, entry, details, message);
  }

  // The book that the entry would change, if any.
  [[gnu::always_inline]] const books::Book* book_for(const Entry& entry) const {
    const Tracked* tracked = entry.in_book() ? roster.find(entry.security_id) : nullptr;
    return tracked == nullptr ? nullptr : &tracked->instrument.book;
  }

  void apply_to_group(const std::string& name, Entry entry, books::Details details) {
    Group* group = roster.group(name);
    if (group == nullptr) return;
    group->hear(details);
    if (wanting_ != 0 || definitions_wanted) backlog.add(group->backlog, applied, entry, details);
    group->changed_at = applied;
    for (Tracked* member : group->members) {
      if (!member->active) continue;
      hear(*member, entry);
      judge(*member);
      const books::ScopedFlag flag(log_, stale_flag(*member));
      entry.security_id = member->instrument.security_id;
      member->instrument.apply(entry, details, log_);
    }
  }

  // A snapshot loop's word of a group's phase, which is news only if the group has told none.
  void learn_phase(const std::string& name, books::Details details) {
    Group* group = roster.group(name);
    if (group != nullptr && group->told.phase == 0) group->hear(details);
  }

  // Messages are gone for good. The next one is `floor` + 1.
  void lose(Staleness reason, uint32_t floor) {
    const uint32_t count = floor - applied;
    backlog.restart(floor);
    trail.clear();
    applied = floor;
    resent_at = 0;
    absent_are_empty = false;
    silent_ = false;
    proving_ = true;
    if (reason != Staleness::kGap) anchored = false;
    roster.renumber();
    for_active([&](Tracked& tracked) {
      tracked.trust.lose(reason, count);
      tracked.instrument.execution = {};
      judge(tracked);
      want(tracked, true);
      tracked.held_after = 0;
      tracked.listed_at = 0;
    });
  }

  void set_silent(bool silent) {
    silent_ = silent;
    for_active([&](Tracked& tracked) { judge(tracked); });
  }

  // The book is stale until a snapshot restores it.
  void distrust(Tracked& tracked, Staleness reason) {
    tracked.trust.fail(reason);
    judge(tracked);
    want(tracked, true);
  }

  void end_resending(Tracked& tracked) {
    tracked.trust.end_resending();
    judge(tracked);
  }

  bool resent_lately() const {
    return time >= resent_time_ && time - resent_time_ < kResendingPause;
  }

  // Whether the exchange may still be on its way to sending this book again. Its snapshot is
  // withdrawn until then, so a loop that lacks it shows nothing.
  bool awaits_turn(const Tracked& tracked) const {
    return resent_lately() && (tracked.owed || tracked.rows() != 0);
  }

  // After a Channel Reset the states have come, and no book for a long time: there were none.
  void end_empty_resending() {
    if (!states_came_first_ || resending_began_ || time - resent_time_ < kResendingPause) return;
    states_came_first_ = false;
    for_active([&](Tracked& tracked) {
      tracked.owed = false;
      end_resending(tracked);
    });
  }

  // Whether the instrument had an entry up to the snapshot's number that the snapshot lacks.
  bool has_passed(const Tracked& tracked, const books::Message& snapshot) const {
    uint32_t rpt_seq = 0;
    for (const Backlog::Item* item : backlog.after(0, tracked.backlog, 0)) {
      if (item->sequence > snapshot.last_processed) break;
      if (item->entry.rpt_seq != 0 || item->entry.type == EntryType::kEmptyBook) {
        rpt_seq = item->entry.rpt_seq;
      }
    }
    return rpt_seq > snapshot.rpt_seq;
  }

  // An empty book is right at any depth.
  void learn_depth(Tracked& tracked, uint32_t depth) {
    if (!tracked.depth.by_snapshot && tracked.rows() == 0) {
      tracked.depth.by_snapshot = depth;
      if (tracked.instrument.book.depth() != depth) begin_book(tracked, time);
      tracked.depth_unknown = false;
      judge(tracked);
    }
    depths.hear_snapshot(tracked.depth, depth);
  }

  // §4.2.9. Snapshots from before it are of no more use.
  void reset_channel(int64_t when) {
    backlog.restart(applied);
    resending_began_ = states_came_first_ = false;
    for_active([&](Tracked& tracked) {
      tracked.trust.reset_channel();
      empty(tracked, when);
      tracked.instrument.statistics.clear(when, log_);
    });
  }

  // The incremental stream has just created this instrument.
  void begin_empty(Tracked& tracked) {
    if (!anchored && !has_versions) return;
    if (depths.of(tracked.depth) != 0u) begin_book(tracked, time);
    tracked.trail_from = applied;
    tracked.trust.earn();
    judge(tracked);
    want(tracked, false);
  }

  // Loads a snapshot and the entries since. A whole book is left as it is.
  void restore(Tracked& tracked, const books::Message& snapshot) {
    depths.hear_snapshot(tracked.depth, snapshot.depth);
    tracked.presumed_empty = false;
    tracked.owed &= snapshot.last_processed < tracked.resent_at;
    if (snapshot.last_processed >= tracked.resent_at) tracked.trust.end_resending();
    Tracked fresh;
    fresh.any_rpt_seq = snapshot.rpt_seq == 0 && (!has_versions || tracked.resent_at != 0);
    rebuild(tracked, snapshot, fresh);
  }

  // For a book that equals its snapshot. States, and entries that leave a book as it was, can have
  // gone by unseen where a reset was lost.
  bool tells_more(const Tracked& tracked, const books::Message& snapshot) {
    const uint32_t reached = snapshot.last_processed;
    if (tracked.wants_snapshot || tracked.changed_at > reached) return false;
    if (tracked.group != nullptr && tracked.group->changed_at > reached) return false;
    const bool counted = snapshot.rpt_seq != 0 && !tracked.any_rpt_seq;
    return (counted && snapshot.rpt_seq != tracked.rpt_seq) ||
           has_other_state(tracked, snapshot, log_);
  }

  void refresh_state(Tracked& tracked, const books::Message& snapshot) {
    if (snapshot.rpt_seq != 0) tracked.rpt_seq = snapshot.rpt_seq;
    restore(tracked, snapshot);
  }

  // The instrument was in no snapshot, so it was empty, unless its RptSeq says otherwise.
  void restore_empty(Tracked& tracked) {
    // The binary feed's snapshots tell every state, so one that is withdrawn hides that too.
    if (awaits_turn(tracked) || (has_versions && resent_lately())) return;
    bool begun = false;
    bool reset = false;
    const std::optional<uint32_t> depth = depths.of(tracked.depth);
    for (const Backlog::Item* item : backlog.after(0, tracked.backlog, 0)) {
      if (item->entry.in_book() && !depth) return;
      if (item->entry.type == EntryType::kEmptyBook) {
        reset = true;
      } else if (item->entry.rpt_seq != 0) {
        // A book that is sent again had a past, and will have a snapshot that tells of it.
        if (reset || (!std::exchange(begun, true) && item->entry.rpt_seq != 1)) return;
      }
    }
    tracked.presumed_empty = true;
    books::Message nothing;
    nothing.depth = depth.value_or(depths.usual());
    nothing.time = time;
    nothing.last_processed = tracked.listed_at;
    Tracked fresh;
    fresh.instrument.status.unannounced = tracked.listed_at != 0;
    fresh.instrument.status.separate = has_versions && tracked.instrument.status.separate;
    rebuild(tracked, nothing, fresh);
  }

  // An instrument's state needs its group, and so waits for its definition while one may come.
  void settle_want(Tracked& tracked) {
    if (is_whole(tracked)) want(tracked, !tracked.defined() && definitions_wanted);
  }

  static bool is_whole(const Tracked& tracked) { return tracked.trust.whole(); }

  template <class Visit>
  void for_active(Visit visit) {
    for (Tracked& tracked : roster.all()) {
      if (tracked.active) visit(tracked);
    }
  }

 private:
  // The longest that the exchange is taken to pause while it sends books again.
  static constexpr int64_t kResendingPause = 2'000'000'000;

  // States follow the resending (§13.9), so one that comes before any of it is no end to it.
  void hear(Tracked& tracked, const Entry& entry) {
    const bool is_state =
        entry.type == EntryType::kGroupStatus || entry.type == EntryType::kInstrumentStatus;
    if (is_state && tracked.owed && !resending_began_) {
      states_came_first_ = true;
      return;
    }
    tracked.trust.hear(entry);
    tracked.owed &= tracked.trust.resending() ? !entry.in_book() : !is_whole(tracked);
  }

  static uint8_t stale_flag(const Tracked& tracked) {
    return tracked.instrument.stale == Staleness::kNone ? 0 : books::kFlagStale;
  }

  [[gnu::always_inline]] static bool is_resent(const Entry& entry) {
    return entry.type == EntryType::kEmptyBook || (entry.conditions & books::kRetransmitted);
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
    review(tracked);
  }

  static void review(Tracked& tracked) {
    tracked.plain = !tracked.wants_snapshot && !tracked.trust.resending() && !tracked.depth_unknown;
  }

  // Publishes the verdict on a book, if it has changed.
  void judge(Tracked& tracked) {
    review(tracked);
    const Staleness reason = tracked.trust.verdict(silent_);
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

  void misfit(Tracked& tracked, Staleness reason) {
    ++counters.misfits;
    distrust(tracked, reason);
  }

  [[gnu::always_inline]] void change_book(Tracked& tracked, const Entry& entry,
                                          books::Details details) {
    if (entry.ends_event) tracked.instrument.execution = {};
    const size_t before = log_.size();
    const Staleness reason = tracked.instrument.book.apply(entry, details, log_);
    if (reason == Staleness::kNone) [[likely]] {
      for (const books::Event& event : log_.events().subspan(before)) {
        trail.add(tracked.trail, event);
      }
      return;
    }
    log_.truncate(before);
    misfit(tracked, reason);
    pass_on(entry, tracked.instrument.book.depth(), log_);
  }

  [[gnu::always_inline]] void change_other(Tracked& tracked, const Entry& entry,
                                           books::Details details, const books::Message& message) {
    if (entry.type == EntryType::kTrade) return take_trade(tracked, entry, details, message);
    counters.unknown_entries += !tracked.instrument.apply(entry, details, log_);
  }

  // A book can be proved whole after a gap, but a state is known again only from a snapshot.
  [[gnu::noinline]] void take_trade(Tracked& tracked, const Entry& entry, books::Details details,
                                    const books::Message& message) {
    books::Instrument& instrument = tracked.instrument;
    const books::Aggressors::Known known{instrument.stale == Staleness::kNone,
                                         !tracked.wants_snapshot};
    instrument.apply(aggressors_.mark(entry, message, instrument, known), details, log_);
  }

  void begin_book(Tracked& tracked, int64_t when) {
    books::Instrument& instrument = tracked.instrument;
    const std::optional<uint32_t> depth = depths.of(tracked.depth);
    tracked.depth_unknown = !depth;
    tracked.trail_from = applied;
    instrument.book = books::Book(depth.value_or(depths.usual()));
    instrument.book.describe(instrument.security_id, when, log_);
  }

  // A reset has emptied the book, and its Trust knows.
  void empty(Tracked& tracked, int64_t when) {
    books::Instrument& instrument = tracked.instrument;
    tracked.withdrawn_at = applied;  // B3 takes its snapshot out of the loop
    tracked.resent_at = resent_at = applied;
    resent_time_ = time;
    tracked.owed |= tracked.rows() != 0;
    if (!is_whole(tracked) && !anchored && !has_versions) {
      const books::ScopedFlag flag(log_, books::kFlagStale);
      log_.add(Action::kClear, instrument.security_id, when).detail = instrument.book.depth();
      return;
    }
    tracked.trust.earn();
    judge(tracked);
    begin_book(tracked, when);
    tracked.rpt_seq = 0;
    tracked.any_rpt_seq = true;
  }

  // A book is being sent again, so the gap may hold a Channel Reset, after which any RptSeq can
  // match by chance.
  void end_proofs() {
    if (std::exchange(proving_, false)) for_active([](Tracked& one) { one.trust.end_proof(); });
  }

  // The first row has come, and so the depth matters.
  void settle_depth(Tracked& tracked) {
    if (!depths.of(tracked.depth)) return distrust(tracked, Staleness::kStarting);
    begin_book(tracked, time);
    tracked.trail_from = applied - 1;
    review(tracked);
  }

  [[gnu::noinline]] void apply_with_care(const Entry& entry, books::Details details,
                                         const books::Message& message) {
    const bool is_new = roster.find(entry.security_id) == nullptr;
    Tracked* tracked = entry.security_id == 0 ? nullptr : obtain(entry.security_id);
    if (tracked != nullptr) hear_of(*tracked, time);
    if (tracked == nullptr || !tracked->active) {
      if (roster.filters() || !told_.is_new(entry, time)) return;
      counters.unknown_entries += !report_without_book(entry, details, depths.usual(), log_);
      return;
    }
    if (is_new && absent_are_empty) restore_empty(*tracked);

    tracked->changed_at = applied;
    if (is_resent(entry)) {
      end_proofs();
      tracked->resent_at = resent_at = applied;
      resent_time_ = time;
      resending_began_ = true;
    }
    if (entry.type == EntryType::kEmptyBook) {
      tracked->trust.reset_book();
      empty(*tracked, entry.time);
      // Its snapshot may have been missing only because a Channel Reset had withdrawn it.
      if (tracked->presumed_empty) want(*tracked, true);
    } else {
      if (tracked->trust.provable() && entry.rpt_seq != 0) {
        counters.proved +=
            tracked->trust.prove(entry.rpt_seq, tracked->rpt_seq, tracked->rows(), has_versions);
      }
      if (is_whole(*tracked) && !follows(*tracked, entry)) {
        misfit(*tracked, Staleness::kRptSeq);
        rpt_seq_broke = true;
      }
      if (entry.in_book() && is_whole(*tracked) && tracked->depth_unknown) settle_depth(*tracked);
      hear(*tracked, entry);
      judge(*tracked);
      if (!entry.in_book()) {
        const books::ScopedFlag flag(log_, stale_flag(*tracked));
        if (told_.is_new(entry, time)) change_other(*tracked, entry, details, message);
      } else if (is_whole(*tracked)) {
        change_book(*tracked, entry, details);
      } else {
        if (entry.ends_event) tracked->instrument.execution = {};
        tracked->trust.end_proof();
        pass_on(entry, tracked->instrument.book.depth(), log_);
      }
    }
    if (tracked->wants_snapshot) backlog.add(tracked->backlog, applied, entry, details);
  }

  void rebuild(Tracked& tracked, const books::Message& snapshot, Tracked& fresh) {
    fresh.instrument.security_id = tracked.instrument.security_id;
    fresh.instrument.book = books::Book(snapshot.depth);
    fresh.rpt_seq = snapshot.rpt_seq;
    const Staleness reason = replay(fresh, snapshot, tracked, !is_whole(tracked), backlog, log_);
    if (reason != Staleness::kNone) return misfit(tracked, reason);

    const books::ScopedFlag flag(log_, books::kFlagSnapshot);
    books::Instrument& instrument = tracked.instrument;
    const int64_t when = std::max(time, snapshot.time);
    if (!is_whole(tracked)) {
      ++counters.restored;
      instrument.book = std::move(fresh.instrument.book);
      instrument.book.describe(instrument.security_id, when, log_);
      tracked.rpt_seq = fresh.rpt_seq;
      tracked.any_rpt_seq = fresh.any_rpt_seq;
      tracked.trail_from = std::max(tracked.changed_at, snapshot.last_processed);
      tracked.depth_unknown = !depths.of(tracked.depth);
    }
    instrument.statistics.clear(when, log_);
    instrument.statistics = std::move(fresh.instrument.statistics);
    instrument.statistics.describe(log_);
    instrument.status = fresh.instrument.status;
    if (instrument.status.phase == books::Status::kUntold) {
      instrument.status.phase = tracked.group != nullptr ? tracked.group->told.phase : 0;
    }
    instrument.report_status(when, log_);  // even if unchanged, since it is now known to be right
    tracked.trust.earn();
    judge(tracked);
    settle_want(tracked);
  }

  books::EventLog& log_;
  ToldTrades told_;
  books::Aggressors aggressors_;
  size_t wanting_ = 0;
  uint64_t wants_begun_ = 0;
  size_t stale_count_ = 0;
  bool silent_ = false;
  bool proving_ = false;
  bool resending_began_ = false;  // since the last Channel Reset
  bool states_came_first_ = false;
  int64_t resent_time_ = 0;
};

}  // namespace recovery
