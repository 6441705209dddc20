// Reports the entries that no valid book can take, flagged as stale.
#pragma once

#include "books/native/instrument.hpp"

namespace recovery {

using books::Action;
using books::Entry;
using books::EntryType;

// Reports a book entry as it came, without applying it.
[[gnu::noinline]] inline void pass_on(const Entry& entry, uint32_t depth, books::EventLog& log) {
  const books::ScopedFlag flag(log, books::kFlagStale);
  const bool removes =
      entry.update == books::Update::kDelete || entry.update == books::Update::kDeleteFrom;
  if (entry.update == books::Update::kDeleteThru) {
    log.add(Action::kClear, entry).detail = depth;
  } else if (depth != 0 || entry.orders != 0 || entry.update == books::Update::kOverlay) {
    log.add(Action::kLevel, entry).flags |= removes ? books::kFlagRemoved : 0;
  } else if (removes) {
    log.add(Action::kCancel, entry);
  } else {
    log.add(entry.update == books::Update::kNew ? Action::kAdd : Action::kModify, entry);
  }
}

// For an instrument that is delisted, unnamed or past the limit. False if the type is unknown.
inline bool report_without_book(const Entry& entry, books::Details details, uint32_t depth,
                                books::EventLog& log) {
  if (entry.in_book()) pass_on(entry, depth, log);
  if (entry.in_book() || entry.type == EntryType::kEmptyBook) return true;
  const books::ScopedFlag flag(log, books::kFlagStale);
  books::Instrument passing;
  passing.security_id = entry.security_id;
  return passing.apply(entry, details, log);
}

}  // namespace recovery
