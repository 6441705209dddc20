// Holds valid books against the exchange's own snapshots. Every snapshot that comes is used so; a
// round is what makes a live channel listen for one whole loop of them.
#pragma once

#include "recovery/native/comparison.hpp"
#include "recovery/native/keeper.hpp"

namespace recovery {

class Audit {
 public:
  enum class Result { kSkipped, kEqual, kDiffered, kLater };

  struct Finding {
    uint64_t count;  // of all so far
    std::string text;
  };

  explicit Audit(Keeper& keeper) : keeper_(keeper) {}

  std::vector<Finding> findings;  // the channel takes them

  // A round begins once no book waits for a snapshot, so that it covers those that recovered too.
  void ask() { asked_ = true; }
  bool listening() const { return asked_ || under_way_; }

  // True if a round has begun now.
  bool begin_round() {
    if (!asked_ || under_way_ || keeper_.wanting() != 0) return false;
    asked_ = false;
    return under_way_ = true;
  }

  // A whole loop has been heard.
  void end_round() { under_way_ = false; }

  // For a whole book, once every message up to the snapshot's has been applied. Unless `settled`,
  // the snapshot may still turn out to follow a Sequence Reset that has not come yet.
  Result check(Tracked& tracked, const books::Message& snapshot, bool settled) {
    const uint32_t reached = snapshot.last_processed;
    if (reached < tracked.trail_from || reached < tracked.resent_at) return Result::kSkipped;
    const auto changes = keeper_.trail.after(reached, tracked.trail);
    if (!changes) {
      if (keeper_.trail.is_growing()) ask();
      return Result::kSkipped;
    }
    keeper_.learn_depth(tracked, snapshot.depth);
    const std::string difference =
        Comparison::difference(tracked.instrument.book, snapshot, *changes);
    if (tracked.trust.resending()) {
      if (!difference.empty()) keeper_.distrust(tracked, Staleness::kResending);
      keeper_.end_resending(tracked);
      return Result::kSkipped;
    }
    const bool same_count = tracked.changed_at <= reached && tracked.rpt_seq == snapshot.rpt_seq;
    if (!difference.empty() && !settled && !same_count) return Result::kLater;
    ++keeper_.counters.checked;
    if (difference.empty()) return Result::kEqual;
    condemn(tracked, "its snapshot at message " + std::to_string(reached) + ": " + difference);
    return Result::kDiffered;
  }

  // A whole loop, of snapshots from message `from` on, had none of this book. Such a book is empty
  // (§4.2.6), unless its first order came just as the loop began; so it takes two loops to tell.
  void check_absent(Tracked& tracked, int64_t from) {
    if (tracked.trust.verdict(false) != Staleness::kNone || tracked.rows() == 0) return;
    if (tracked.changed_at >= from || tracked.trail_from >= from) return;
    if (!std::exchange(tracked.was_absent, true)) return ask();
    ++keeper_.counters.checked;
    condemn(tracked, "the snapshot loop, which has none of it: it is empty there");
  }

 private:
  void condemn(Tracked& tracked, const std::string& from) {
    const books::Instrument& instrument = tracked.instrument;
    const std::string id = std::to_string(instrument.security_id);
    const std::string name = instrument.symbol.empty() ? id : instrument.symbol + " (" + id + ")";
    findings.push_back({++keeper_.counters.wrong, "the book of " + name + " differs from " + from});
    keeper_.distrust(tracked, Staleness::kAudit);
    ask();
  }

  Keeper& keeper_;
  bool asked_ = false;
  bool under_way_ = false;
};

}  // namespace recovery
