// When a book may be trusted. The promise is that a book that is not stale equals the exchange's at
// the channel's last applied number, and `Trust::verdict` is the only source of that word.
//
// A book is valid while all of these hold:
//
//   1. It began from a proof: a snapshot, a whole loop without one, an Empty Book, or its listing.
//   2. Every entry since has been applied, and has fitted. After a loss, only RptSeq can show that.
//   3. The exchange is not sending it again after a reset.
//   4. No snapshot has differed from it (audit.hpp).
//   5. The channel is heard. The proof runs out in a silence, and when a message that is known to
//      exist doesn't come in time; expiry.hpp holds to both limits even if Python has stalled.
//
// A reader in another thread or process adds one rule of its own: whoever keeps the book is alive.
#pragma once

#include <algorithm>

#include "books/native/event.hpp"

namespace recovery {

using books::Staleness;

class Trust {
 public:
  Staleness verdict(bool silent) const {
    if (!whole()) return broken_;
    if (resending()) return Staleness::kResending;
    return silent ? Staleness::kSilence : Staleness::kNone;
  }

  // Whether the book has had every entry, and so takes the next.
  bool whole() const { return broken_ == Staleness::kNone; }

  // Rule 1.
  void earn() {
    broken_ = Staleness::kNone;
    provable_ = false;
  }

  // Rules 2 and 4.
  void fail(Staleness reason) {
    broken_ = reason;
    provable_ = false;
    resend_ = Resend::kNone;
  }

  // Rule 2: the channel has lost `count` messages, or with another reason than a gap, any number.
  void lose(Staleness reason, uint32_t count) {
    const bool provable = reason == Staleness::kGap && !resending() && (whole() || provable_);
    lost_ = (whole() ? 0 : lost_) + count;
    fail(whole() || reason == Staleness::kSequenceReset ? reason : broken_);
    provable_ = provable;
  }

  bool provable() const { return provable_; }
  void end_proof() { provable_ = false; }

  // §5.2.2: if RptSeq follows on from `last`, the loss held nothing of this book. But a Book Reset
  // starts the count again, so it proves nothing where the lost messages could have sent the
  // book's `rows` again and counted up to `last`. A packet, unlike a message, has a greatest size.
  bool prove(uint32_t rpt_seq, uint32_t last, uint64_t rows, bool lost_packets) {
    const bool never_used = last == 0 && rows == 0;
    const bool out_of_reach =
        last > rows + kEntriesInMessage * lost_ || (lost_packets && last > kMostInPacket * lost_);
    provable_ = false;
    if (rpt_seq != last + 1 || !(never_used || out_of_reach)) return false;
    earn();
    return true;
  }

  // Rule 3 (§4.2.9). B3 marks no end to a resending, so only what follows it can show the end.
  bool resending() const { return resend_ != Resend::kNone; }

  void reset_channel() {
    resend_ = Resend::kAwaited;
    with_channel_ = true;
  }

  void reset_book() {
    with_channel_ &= resending();
    resend_ = Resend::kAwaited;
  }

  void hear(const books::Entry& entry) {
    using enum books::EntryType;
    if (entry.conditions & books::kRetransmitted) {
      with_channel_ &= resending();
      resend_ = Resend::kUnderWay;
    } else if (entry.type == kGroupStatus || entry.type == kInstrumentStatus) {
      // §13.9: states come last after a Channel Reset. A group's phase is no end to a Book Reset.
      if (with_channel_ || (entry.type == kInstrumentStatus && resend_ == Resend::kUnderWay)) {
        end_resending();
      }
    } else if (entry.in_book() || entry.type == kTrade || resend_ == Resend::kUnderWay) {
      end_resending();  // a statistic before the first order may be part of what is sent again
    }
  }

  void end_resending() { resend_ = Resend::kNone; }

 private:
  enum class Resend : uint8_t { kNone, kAwaited, kUnderWay };

  // For one instrument, with room to spare: real messages have 1.5 in all.
  static constexpr uint64_t kEntriesInMessage = 8;
  static constexpr uint64_t kMostInPacket = 35;  // of 1,400 bytes

  Staleness broken_ = Staleness::kStarting;
  Resend resend_ = Resend::kNone;
  bool with_channel_ = false;
  bool provable_ = false;
  uint64_t lost_ = 0;  // messages, since the book was last whole
};

}  // namespace recovery
