// A Sequence Reset is sent for one site at a time (§4.2.8), so feeds A and B can come to number the
// same market differently. Then one numbering is followed, and the other feed is only watched.
#pragma once

#include "recovery/native/sequencer.hpp"

namespace recovery {

class Sites {
 public:
  enum class Verdict { kDrop, kRejoin, kResume };

  explicit Sites(const Sequencer& sequencer) : sequencer_(sequencer) {}

  bool split() const { return dropped_ != kReplayer; }
  Origin dropped() const { return dropped_; }

  // Whether this feed's messages go to `hear`, and not to the sequencer.
  bool watches(Origin feed) const { return feed == dropped_ || changing_; }

  // Goes on in the numbering that is followed now.
  void drop(Origin feed, Mark its_last) {
    dropped_ = feed;
    last_ = its_last;
    ahead_ = {};
    ours_at_ = since_ = its_last.time;
    ours_seen_ = changing_ = false;
    votes_ = agreed_ = 0;
  }

  // Changes to this feed's numbering, at its first message that is later than all that are applied.
  void follow(Origin feed) {
    drop(other_than(feed), {sequencer_.highest(), sequencer_.applied().time});
    changing_ = true;
  }

  // `silent` is whether the feed that is followed has stopped.
  Verdict hear(Origin feed, Mark mark, bool silent) {
    if (feed == dropped_) {
      last_ = mark;
      if (!changing_ && agrees(mark)) {
        dropped_ = kReplayer;
        return Verdict::kRejoin;
      }
      // A feed that runs ahead is known by a message that the other brings later.
      if (ahead_.time < sequencer_.applied().time) ahead_ = mark;
      if (!silent && votes_ < kVotes) return Verdict::kDrop;
      follow(feed);
    }
    if (mark.time <= sequencer_.applied().time) return Verdict::kDrop;
    changing_ = false;
    return Verdict::kResume;
  }

  // Whether the snapshot is of the numbering that is followed. Books can only recover in the
  // numbering that the snapshots have, so they also decide which that is.
  bool fits(const books::MessageHeader& snapshot) {
    if (!split() || changing_) return !changing_;
    const uint32_t reached = snapshot.last_processed;
    const bool ours = distance(reached, sequencer_.highest()) <= distance(reached, last_.number);
    if (snapshot.time <= since_) return ours;
    if (ours) {
      ours_seen_ = true;
      ours_at_ = snapshot.time;
      votes_ = 0;
    } else if (!ours_seen_ || snapshot.time - ours_at_ > kLoyalty) {
      ++votes_;
    }
    return ours;
  }

 private:
  static constexpr uint32_t kVotes = 3;
  static constexpr uint32_t kAgreements = 4;
  static constexpr int64_t kAgreeFor = 500'000'000;
  static constexpr int64_t kLoyalty = 5'000'000'000;

  // Neighbours often share a SendingTime, so one match may be chance.
  bool agrees(Mark mark) {
    for (const Mark each : {mark, ahead_}) {
      if (sequencer_.has_another(each)) agreed_ = 0;
      if (!sequencer_.has_applied(each) || each.time <= agreed_at_) continue;
      agreed_at_ = each.time;
      if (agreed_++ == 0) agreed_since_ = each.time;
    }
    return agreed_ >= kAgreements && agreed_at_ - agreed_since_ >= kAgreeFor;
  }

  const Sequencer& sequencer_;
  Origin dropped_ = kReplayer;  // neither
  bool changing_ = false;
  Mark last_;  // of the feed that is dropped
  Mark ahead_;
  int64_t since_ = 0;
  int64_t ours_at_ = 0;
  bool ours_seen_ = false;
  uint32_t votes_ = 0;
  uint32_t agreed_ = 0;
  int64_t agreed_since_ = 0;
  int64_t agreed_at_ = 0;
};

}  // namespace recovery
