// Builds an instrument afresh from a snapshot and the entries that came after it.
#pragma once

#include "recovery/native/roster.hpp"

namespace recovery {

using books::Entry;
using books::EntryType;
using books::Staleness;

// Takes the entry's RptSeq. False if it does not follow on.
inline bool follows(Tracked& tracked, const Entry& entry) {
  if (entry.rpt_seq == 0) return true;
  const bool next = entry.rpt_seq == tracked.rpt_seq + 1 || tracked.any_rpt_seq;
  tracked.rpt_seq = entry.rpt_seq;
  tracked.any_rpt_seq = false;
  return next;
}

// Builds `fresh` without leaving any event: those were reported when the entries came.
inline Staleness replay(Tracked& fresh, const books::Message& snapshot, const Tracked& tracked,
                        bool with_book, Backlog& backlog, books::EventLog& log) {
  books::Instrument& instrument = fresh.instrument;
  const size_t before = log.size();
  Staleness reason = Staleness::kNone;
  const auto take = [&](const Entry& entry, books::Details details) {
    if (!entry.in_book()) {
      instrument.apply(entry, details, log);
    } else if (with_book && reason == Staleness::kNone) {
      reason = instrument.book.apply(entry, details, log);
    }
    log.truncate(before);
  };
  for (const Entry& entry : snapshot.entries) {
    take(entry, snapshot.details_of(entry));
  }
  const Backlog::Chain group = tracked.group == nullptr ? 0 : tracked.group->backlog;
  for (const auto* item : backlog.after(snapshot.last_processed, tracked.backlog, group)) {
    if (item->entry.type == EntryType::kEmptyBook) {
      instrument.book = books::Book(snapshot.depth);
      fresh.rpt_seq = 0;
      fresh.any_rpt_seq = true;
      continue;
    }
    if (!follows(fresh, item->entry) && with_book) return Staleness::kRptSeq;
    Entry entry = item->entry;
    entry.security_id = instrument.security_id;
    take(entry, item->details);
  }
  return reason;
}

// Whether the snapshot tells a state, and it is not the one that the instrument has.
inline bool has_other_state(const Tracked& tracked, const books::Message& snapshot,
                            books::EventLog& log) {
  const auto entry = std::ranges::find(snapshot.entries, EntryType::kState, &Entry::type);
  if (entry == snapshot.entries.end()) return false;
  const size_t before = log.size();
  books::Instrument told;
  told.apply(*entry, snapshot.details_of(*entry), log);
  log.truncate(before);
  return told.status.state != tracked.instrument.status.state;
}

}  // namespace recovery
