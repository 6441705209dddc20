// Puts the incremental stream in order: takes the first copy of each message from feed A, feed B
// or the replayer, drops repeats, and holds what comes early.
//
// Numbers start again at a Sequence Reset, which may be lost, or seen on one feed long before the
// other. So each run of numbers is an era, a message's key is (era, number), and a message that
// does not simply follow its feed's last one is placed in an era by its SendingTime.
#pragma once

#include <array>
#include <deque>
#include <map>
#include <optional>
#include <utility>

#include "books/native/entry.hpp"
#include "recovery/native/reassembler.hpp"

namespace recovery {

enum Origin : uint8_t { kFeedA, kFeedB, kReplayer };

struct FeedCounters {
  uint64_t datagrams = 0;
  uint64_t messages = 0;  // distinct ones
  uint64_t first = 0;     // those that it was the first to bring
  uint64_t repeats = 0;   // those that it brought more than once
};

struct Gap {
  enum class Kind : uint8_t { kStart, kHole, kReset };
  Kind kind;
  uint32_t first;  // the missing numbers; `last` is known only for a hole
  uint32_t last;
  int64_t since;
};

struct SequenceLimits {
  size_t held_bytes = 256 << 20;
  uint32_t trusted_jump = 10'000;  // a longer jump needs a second message to confirm it
};

class Sequencer {
 public:
  enum class Verdict { kNext, kRepeat, kHeld, kExamine };

  struct Held {
    std::vector<uint8_t> bytes;
    books::MessageHeader header;
    int64_t received;
    Origin origin;
  };

  explicit Sequencer(SequenceLimits limits) : limits_(limits) {}

  std::array<FeedCounters, 3> counters;

  // The quick test, by the frame's number alone. After kExamine, decode and call admit().
  Verdict route(Origin origin, uint32_t number, int64_t now) {
    Feed& feed = feeds_[origin];
    const bool fresh = now - feed.heard < kFresh;
    feed.heard = now;
    const uint64_t key = feed.high + 1;
    if (number != number_of(key) || key > next_ || !fresh) return Verdict::kExamine;
    if (!in_step() || era_of(key) != era_ || high_.time < wary_until_) return Verdict::kExamine;
    feed.high = key;
    feed.window = feed.window << 1 | 1;
    ++counters[origin].messages;
    return key == next_ ? Verdict::kNext : Verdict::kRepeat;
  }

  // Chunks carry no time, so they are joined within the era that their feed is in.
  uint64_t chunk_key(Origin origin, uint32_t number) const {
    const uint64_t high = feeds_[origin].high;
    return key_of(high == 0 ? era_ : era_of(high), number);
  }

  Verdict admit(Origin origin, const books::MessageHeader& header, Bytes bytes, int64_t now) {
    if (next_ == 0 && held_.empty()) high_ = {header.sequence, header.time};
    const std::optional<uint32_t> placed = era_by_time(origin, header);
    if (!placed) return Verdict::kRepeat;
    const uint32_t era = *placed;
    const uint64_t key = key_of(era, header.sequence);
    const auto copy = [&] { return Held{{bytes.begin(), bytes.end()}, header, now, origin}; };
    // The replayer answers by number alone, so after a reset it can send another era's message.
    // So can a feed: what fills a hole was sent before the messages that are held.
    const bool expected = key == next_ && origin != kReplayer && held_.empty();
    if (era == era_ && bears_out_restart(header)) return suspect(copy(), true);
    if (era == era_ && !expected) {
      const bool ahead = header.sequence > high_.number;
      if (ahead && header.time < high_.time && !adrift_) return Verdict::kRepeat;
      if (!ahead && (header.time > high_.time || adrift_)) return suspect(copy(), true);
      if (ahead && header.sequence - high_.number > limits_.trusted_jump) {
        return suspect(copy(), false);
      }
    }
    if (next_ == 0 && header.sequence == 1 && era == 0) next_ = key;
    count(origin, key);
    if (key == next_) return Verdict::kNext;
    if (key < next_ || held_.contains(key)) return Verdict::kRepeat;
    hold(key, copy());
    return Verdict::kHeld;
  }

  // Call when the next message is applied.
  void advance(Origin origin, const books::MessageHeader& header) {
    ++counters[origin].first;
    adrift_ = false;
    if (era_of(next_) == era_) note(header);
    if (header.type == books::MessageType::kSequenceReset) [[unlikely]] {
      move_to(key_of(era_of(next_) + 1, first_number(header)));
    } else {
      ++next_;
    }
  }

  // The next message, if it is held.
  std::optional<Held> take_ready() {
    if (held_.empty()) [[likely]]
      return {};
    move_to(next_);
    if (held_.empty() || held_.begin()->first != next_) return {};
    held_bytes_ -= cost(held_.begin()->second);
    return std::move(held_.extract(held_.begin()).mapped());
  }

  bool waiting() const { return !held_.empty(); }
  bool in_doubt() const { return suspect_.has_value(); }
  bool in_step() const { return !waiting() && !in_doubt(); }
  bool overfull() const { return held_bytes_ > limits_.held_bytes; }
  size_t held_count() const { return held_.size(); }
  uint32_t next_number() const { return number_of(next_); }
  int64_t resume_time() const { return held_.begin()->second.header.time; }

  std::optional<Gap> gap() const {
    if (held_.empty()) return {};
    const auto& [key, held] = *held_.begin();
    if (next_ == 0) return Gap{Gap::Kind::kStart, 0, 0, waiting_since_};
    // Nothing before a reset can be replayed (§4.2.8).
    if (era_of(next_) != era_) return Gap{Gap::Kind::kReset, number_of(next_), 0, held.received};
    return Gap{Gap::Kind::kHole, number_of(next_), number_of(key) - 1, held.received};
  }

  // Gives up the first gap. True if a reset was lost in it: then the new numbers start from 1.
  bool skip() {
    const uint64_t key = held_.begin()->first;
    const bool restarted = next_ != 0 && era_of(key) != era_of(next_);
    next_ = restarted ? key_of(era_of(key), std::min(1u, number_of(key))) : key;
    return restarted;
  }

  // No more will come, so believe what was in doubt.
  void settle() {
    if (suspect_) confirm();
  }

  // Messages arrive but none has fitted for long: believe the next two that agree with each other.
  void cast_adrift() { adrift_ = true; }

 private:
  // How long a feed's last number vouches for its next one.
  static constexpr int64_t kFresh = 100'000'000;
  // How long after a reset a repeat of an old message may have the number that is expected.
  static constexpr int64_t kWary = 10'000'000'000;
  static constexpr size_t kErasRemembered = 4;

  struct Mark {
    uint32_t number = 0;
    int64_t time = 0;
  };

  struct Era {
    Mark end;
    Mark next_first;  // the earliest that was heard of the era after it
  };

  struct Feed {
    uint64_t high = 0;
    uint64_t window = 0;  // which of the 64 keys up to `high` it has brought
    int64_t heard = 0;
  };

  struct Suspect {
    Held held;
    bool restarts;
  };

  static uint64_t key_of(uint32_t era, uint32_t number) { return uint64_t{era} << 32 | number; }
  static uint32_t era_of(uint64_t key) { return static_cast<uint32_t>(key >> 32); }
  static uint32_t number_of(uint64_t key) { return static_cast<uint32_t>(key); }
  static uint32_t distance(uint32_t a, uint32_t b) { return a > b ? a - b : b - a; }
  static size_t cost(const Held& held) { return held.bytes.size() + sizeof(Held) + 64; }

  static uint32_t first_number(const books::MessageHeader& reset) {
    return std::max(reset.new_sequence, 1u);
  }

  // Empty if the message fits between two eras, in one that was never heard.
  std::optional<uint32_t> era_by_time(Origin origin, const books::MessageHeader& header) {
    if (adrift_) return era_;
    const Mark mark{header.sequence, header.time};
    uint32_t era = era_ - static_cast<uint32_t>(past_.size());
    for (auto& [end, next_first] : past_) {
      if (mark.time < end.time) break;
      if (mark.time <= next_first.time) {
        const bool is_reset = header.type == books::MessageType::kSequenceReset;
        const bool not_old = mark.time > end.time && mark.number <= end.number && !is_reset;
        const bool not_new = mark.time < next_first.time && mark.number >= next_first.number;
        if (not_old && not_new) return {};
        // SendingTime counts milliseconds, so around the reset the nearer number may decide.
        const uint32_t rival =
            era + 1 == era_ && mark.time == high_.time ? high_.number : next_first.number;
        const bool nearer = distance(mark.number, end.number) < distance(mark.number, rival);
        const bool feed_is_behind = origin != kReplayer && mark.number <= end.number &&
                                    feeds_[origin].high < key_of(era, mark.number);
        if (is_reset || not_new || ((nearer || feed_is_behind) && !not_old)) {
          if (mark.number > end.number) end = mark;
          break;
        }
        if (mark.number < next_first.number) next_first = mark;
      }
      ++era;
    }
    return era;
  }

  void count(Origin origin, uint64_t key) {
    Feed& feed = feeds_[origin];
    if (key > feed.high) {
      feed.window = key - feed.high < 64 ? feed.window << (key - feed.high) : 0;
      feed.high = key;
    }
    const uint64_t bit = feed.high - key < 64 ? uint64_t{1} << (feed.high - key) : 0;
    const bool is_new = (bit & ~feed.window) != 0 || key >= next_;
    ++(is_new && !(bit & feed.window) ? counters[origin].messages : counters[origin].repeats);
    feed.window |= bit;
  }

  // Follows the newest era's highest message.
  void note(const books::MessageHeader& header) {
    if (header.sequence >= high_.number) {
      high_ = {header.sequence, header.time};
      if (suspect_ && header.time > suspect_->held.header.time) suspect_.reset();
    }
    if (header.type == books::MessageType::kSequenceReset) [[unlikely]] {
      begin_era({first_number(header) - 1, header.time});
      if (suspect_) explain_suspect();
    }
  }

  // The reset has come, and the odd message may only have overtaken it.
  [[gnu::noinline]] void explain_suspect() {
    Suspect odd = *std::exchange(suspect_, std::nullopt);
    if (!odd.restarts || odd.held.header.time < high_.time) return;
    const uint64_t key = key_of(era_, odd.held.header.sequence);
    count(odd.held.origin, key);
    hold(key, std::move(odd.held));
  }

  void begin_era(Mark first) {
    past_.push_back({high_, first});
    if (past_.size() > kErasRemembered) past_.pop_front();
    ++era_;
    high_ = first;
    wary_until_ = first.time + kWary;
  }

  void hold(uint64_t key, Held held) {
    if (held_.empty()) waiting_since_ = held.received;
    if (era_of(key) == era_) note(held.header);
    const size_t bytes = cost(held);
    if (held_.emplace(key, std::move(held)).second) held_bytes_ += bytes;
  }

  void move_to(uint64_t key) {
    next_ = key;
    while (!held_.empty() && held_.begin()->first < key) {
      held_bytes_ -= cost(held_.begin()->second);
      held_.erase(held_.begin());
    }
  }

  // The new numbers may pass the old ones before a second message of theirs is heard.
  bool bears_out_restart(const books::MessageHeader& header) const {
    if (!suspect_ || !suspect_->restarts) return false;
    const books::MessageHeader& odd = suspect_->held.header;
    return header.time >= odd.time && header.sequence > odd.sequence &&
           header.sequence - odd.sequence <= limits_.trusted_jump;
  }

  // One odd number may be corrupt or forged. Two that agree are believed.
  Verdict suspect(Held held, bool restarts) {
    const books::MessageHeader header = held.header;
    if (restarts && header.type == books::MessageType::kSequenceReset) {
      // A reset that is out of turn stands in for the end of its era.
      suspect_.reset();
      high_.time = header.time;
      hold(key_of(era_, high_.number + 1), std::move(held));
      return Verdict::kHeld;
    }
    if (!suspect_ || suspect_->restarts != restarts ||
        distance(header.sequence, suspect_->held.header.sequence) > limits_.trusted_jump) {
      suspect_ = Suspect{std::move(held), restarts};
      return Verdict::kHeld;
    }
    if (header.sequence == suspect_->held.header.sequence) return Verdict::kRepeat;
    confirm();
    count(held.origin, key_of(era_, header.sequence));
    hold(key_of(era_, header.sequence), std::move(held));
    return Verdict::kHeld;
  }

  void confirm() {
    Suspect believed = *std::exchange(suspect_, std::nullopt);
    const books::MessageHeader header = believed.held.header;
    if (believed.restarts) begin_era({header.sequence, header.time});
    if (std::exchange(adrift_, false)) past_.clear();  // their times misled us
    count(believed.held.origin, key_of(era_, header.sequence));
    hold(key_of(era_, header.sequence), std::move(believed.held));
  }

  SequenceLimits limits_;
  uint64_t next_ = 0;  // 0 until the first number is chosen
  uint32_t era_ = 0;   // the newest
  Mark high_;          // of the newest era
  int64_t wary_until_ = 0;
  std::array<Feed, 3> feeds_;
  std::map<uint64_t, Held> held_;
  size_t held_bytes_ = 0;
  int64_t waiting_since_ = 0;
  std::deque<Era> past_;
  std::optional<Suspect> suspect_;
  bool adrift_ = false;
};

}  // namespace recovery
