// Puts the incremental stream in order: takes the first copy of each message from feed A, feed B
// or the replayer, drops repeats, and holds what comes early.
//
// A number that doesn't fit is a lost reset, a long gap or a stray. The messages after it tell
// which.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <utility>

#include "recovery/native/eras.hpp"
#include "recovery/native/horizon.hpp"
#include "recovery/native/reassembler.hpp"
#include "recovery/native/timeline.hpp"

namespace recovery {

enum Origin : uint8_t { kFeedA, kFeedB, kReplayer };

inline Origin other_than(Origin feed) { return feed == kFeedA ? kFeedB : kFeedA; }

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
  enum class Verdict {
    kNext,
    kRepeat,
    kHeld,
    kExamine,
    kNoCopy,  // it has the number of a message that is applied, but is another: a reset was lost
    kGoesOn,  // its feed goes on with the numbers that the other has ended
  };

  struct Held {
    std::vector<uint8_t> bytes;
    books::MessageHeader header;
    int64_t received;
    Origin origin;
  };

  // With versions no reset is lost, so times only have to show a feed that has begun all anew.
  Sequencer(SequenceLimits limits, bool has_versions)
      : limits_(limits), has_versions_(has_versions), slack_(has_versions ? kSlack : 0) {}

  std::array<FeedCounters, 3> counters;

  // The quick test, by the frame's number alone. After kExamine, decode and call admit().
  Verdict route(Origin origin, uint32_t number, int64_t now) {
    Feed& feed = feeds_[origin];
    const bool fresh = now - feed.heard < kFresh;
    feed.heard = now;
    const uint64_t key = feed.high + 1;
    if (number != number_of(key) || key > next_ || !fresh) return Verdict::kExamine;
    if (!in_step() || era_of(key) != eras_.newest() || high_.time < wary_until_)
      return Verdict::kExamine;
    if (key != next_ && number % kSample == 0) return Verdict::kExamine;
    feed.high = key;
    feed.window = feed.window << 1 | 1;
    ++counters[origin].messages;
    return key == next_ ? Verdict::kNext : Verdict::kRepeat;
  }

  // Chunks carry no time, so they are joined within the era that their feed is in.
  uint64_t chunk_key(Origin origin, uint32_t number) const {
    const uint64_t high = feeds_[origin].high;
    return key_of(high == 0 ? eras_.newest() : era_of(high), number);
  }

  // A frame had this number, but gave no message. It has no time to be judged by, so the number
  // must be close to the stream's, or follow on from its feed's last.
  void sight(Origin origin, uint32_t number, int64_t now, bool lost) {
    Feed& feed = feeds_[origin];
    const uint64_t key = key_of(eras_.newest(), number);
    const bool follows =
        key == std::exchange(feed.sighted, key) + 1 || key == feed.high + 1 || key == feed.high;
    if (key < next_ || (next_ == 0 && held_.empty())) return;
    if (feed.high != 0 && era_of(feed.high) != eras_.newest() && high_.time < wary_until_) return;
    const uint64_t known =
        std::max(key_of(eras_.newest(), high_.number), horizon_.empty() ? 0 : horizon_.last());
    if (key > std::max(known, next_) + (follows ? limits_.trusted_jump : kNear)) return;
    horizon_.sight(key, now, lost);
  }

  // Whether it is from an era that ended before our first message, as a slow feed's may be.
  bool predates_start(const books::MessageHeader& header) const {
    return header.time < first_.time - slack_ && header.sequence >= first_.number &&
           (header.time > first_.time - kLongAgo || high_.number == first_.number);
  }

  Verdict admit(Origin origin, books::MessageHeader header, Bytes bytes, int64_t now) {
    header.time = steady_.of({header.sequence, header.time});
    if (next_ == 0 && held_.empty()) start_at(header, now);
    if (shows_first_time_wild(origin, header, now)) {
      first_.time = high_.time = steady_.replace(first_, header.time);
      if (!held_.empty()) held_.rbegin()->second.header.time = header.time;
    }
    if (const Mark mark{header.sequence, header.time};
        mark.number <= high_.number &&
        steady_.doubts(mark, high_.time, now - high_received_, origin == kReplayer)) {
      if (mark.number != number_of(next_)) return Verdict::kRepeat;
      header.time = steady_.replace(mark, applied_.time);
    }
    const bool adrift = adrift_ || disputes_first(header);
    const bool ancient = header.sequence < first_.number && header.time < first_.time - kLongAgo;
    if (ancient && !adrift && next_ == 0) return Verdict::kRepeat;
    const std::optional<uint32_t> era = adrift ? eras_.newest() : place(origin, header);
    if (!era || (era == 0u && !adrift && predates_start(header))) return Verdict::kRepeat;
    const uint64_t key = key_of(*era, header.sequence);
    const auto copy = [&] { return Held{{bytes.begin(), bytes.end()}, header, now, origin}; };
    if (era == eras_.newest()) {
      if (!adrift && goes_on(origin, header)) return Verdict::kGoesOn;
      if (origin != kReplayer && disproves_leap(header)) drop_leap();
      if (bears_out_restart(header)) return suspect(copy(), true);
      // The replayer answers by number alone, so after a reset it can send another era's message.
      // So can a feed: what fills a hole was sent before the messages that are held.
      const bool expected = key == next_ && origin != kReplayer && held_.empty();
      if (header.sequence <= high_.number) {
        const bool is_copy = key < next_ && has_applied({header.sequence, header.time});
        if (!expected && !is_copy && (adrift || header.time > deadline_of(key))) {
          if (!adrift && counts_apart(origin, key)) return Verdict::kNoCopy;
          return suspect(copy(), true);
        }
      } else if (!expected) {
        // It was given up on the word of a frame, which must have been a stray.
        if (key < next_ && header.time > skipped_by_) return suspect(copy(), true);
        if (header.time < high_.time - slack_ && !adrift) return Verdict::kRepeat;
        if (is_too_far(header, now)) return suspect(copy(), false);
      }
    } else if (key >= next_ && header.time > deadline_of(key)) {
      return Verdict::kRepeat;  // of a run of numbers that was never followed
    }
    if (next_ == 0 && header.sequence == 1 && era == 0u) next_ = key;
    count(origin, key);
    if (key == next_) return Verdict::kNext;
    if (era == era_of(next_) && is_no_copy(origin, key, header)) return Verdict::kNoCopy;
    if (key < next_ || held_.contains(key)) return Verdict::kRepeat;
    hold(key, copy());
    return Verdict::kHeld;
  }

  // Call when the next message is applied. Gives the SendingTime to go by.
  int64_t advance(Origin origin, const books::MessageHeader& header, int64_t received) {
    ++counters[origin].first;
    adrift_ = false;
    heard_ = received;
    if (era_of(next_) == eras_.newest()) note(header, received);
    int64_t time = steady_.of({header.sequence, header.time});
    // One that fills a hole has not been judged as the newest.
    if (std::abs(time - high_.time) > kLongAgo && std::abs(time - applied_.time) > kLongAgo)
        [[unlikely]] {
      const int64_t near = applied_.time != 0 ? applied_.time : resume_time().value_or(high_.time);
      time = steady_.replace({header.sequence, header.time}, near);
    }
    applied_ = {number_of(next_), time};
    timeline_.add(applied_);
    if (header.type == books::MessageType::kSequenceReset) [[unlikely]] {
      const auto end = held_.lower_bound(key_of(era_of(next_) + 1, 0));
      if (end != held_.begin() && std::prev(end)->second.header.time > time) {
        overrun_ = {number_of(next_), static_cast<uint32_t>(std::prev(end)->first - next_ + 1)};
      }
      move_to(key_of(era_of(next_) + 1, first_number(header)));
    } else {
      ++next_;
    }
    if (!horizon_.empty()) [[unlikely]]
      horizon_.pass(next_);
    return applied_.time;
  }

  // Leaves the numbering that was followed, for that of this message, which is then the next.
  void resume_at(Origin origin, const books::MessageHeader& header) {
    held_.clear();
    held_bytes_ = 0;
    horizon_.clear();
    suspect_.reset();
    begin_era({header.sequence - 1, header.time}, false);
    eras_.forget();
    feeds_ = {};
    next_ = key_of(eras_.newest(), header.sequence);
    count(origin, next_);
  }

  // The first and the count of the numbers that were dropped for being past the last reset's.
  std::pair<uint32_t, uint32_t> take_overrun() { return std::exchange(overrun_, {}); }

  // A feed whose numbers go on, far ahead of those that the other bears out.
  std::optional<Origin> take_apart() { return std::exchange(apart_, std::nullopt); }

  bool has_heard() const { return next_ != 0 || !held_.empty(); }

  // A heartbeat is the first that is heard.
  void begin_at(Mark next, int64_t now) {
    first_ = next;
    high_ = applied_ = {next.number - 1, next.time};
    high_received_ = heard_ = now;
    next_ = key_of(0, next.number);
  }

  void set_time(int64_t time, int64_t now) {
    high_.time = applied_.time = time;
    high_received_ = now;
  }

  // A new version. Nothing may be waiting.
  void begin_again() {
    suspect_.reset();
    begin_era({0, high_.time}, false);
    eras_.forget();
    feeds_ = {};
    applied_.number = announced_ = 0;
    next_ = key_of(eras_.newest(), 1);
  }

  // A heartbeat says that everything up to `last` has been sent. A long jump takes two.
  void announce(uint32_t last, int64_t now) {
    const uint64_t key = key_of(eras_.newest(), last);
    const bool agrees = last - std::exchange(announced_, last) <= limits_.trusted_jump;
    const uint64_t known = std::max(key_of(eras_.newest(), high_.number), next_);
    if (key >= next_ && last > high_.number && (key <= known + limits_.trusted_jump || agrees)) {
      horizon_.sight(key, now, true);
    }
  }

  // The numbers so far were of another run.
  void forget_times() { timeline_.clear(); }

  void go_back_to(int64_t time) {
    eras_.go_back_to(time);
    first_.time = std::min(first_.time, time);
    began_ = std::min(began_, time);
    doubted_until_ = std::min(doubted_until_, time + kWary);
    wary_until_ = std::min(wary_until_, time + kWary);
  }

  // For a while, every message is decoded and held against its time.
  void be_wary() { wary_until_ = high_.time + kWary; }

  void forget_feed(Origin feed) { feeds_[feed] = {}; }

  // What this feed has brought is of another numbering.
  void disown(Origin feed) {
    std::erase_if(held_, [&](const auto& item) {
      const bool its = item.second.origin == feed && era_of(item.first) == era_of(next_) &&
                       number_of(item.first) != high_.number && !reset_is_pending();
      held_bytes_ -= its ? cost(item.second) : 0;
      return its;
    });
    if (suspect_ && suspect_->held.origin == feed) suspect_.reset();
  }

  bool has_applied(Mark mark) const { return mark.number != 0 && timeline_.confirms(mark); }
  bool has_another(Mark mark) const { return mark.number != 0 && timeline_.contradicts(mark); }
  bool is_up_to_date(Origin feed) const { return feeds_[feed].high + kNear >= next_; }
  bool reset_is_pending() const { return era_of(next_) != eras_.newest(); }

  bool holds_before_reset() const {
    return !held_.empty() && era_of(held_.begin()->first) != eras_.newest();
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

  bool waiting() const { return !held_.empty() || !horizon_.empty(); }
  bool in_doubt() const { return suspect_.has_value(); }
  bool in_step() const { return !waiting() && !in_doubt(); }
  // Whether a number was lately taken for a stray, though it could have come of a lost reset.
  bool doubted_lately() const { return high_.time < doubted_until_; }
  uint32_t highest() const { return high_.number; }
  int64_t newest_time() const { return high_.time; }
  Mark first() const { return first_; }
  Mark applied() const { return applied_; }
  int64_t heard() const { return heard_; }  // when that message came
  bool overfull() const { return held_bytes_ > limits_.held_bytes; }
  size_t held_count() const { return held_.size(); }
  uint32_t next_number() const { return number_of(next_); }

  // The SendingTime of the message after the gap, if one is held.
  std::optional<int64_t> resume_time() const {
    if (held_.empty()) return {};
    const books::MessageHeader& header = held_.begin()->second.header;
    return steady_.of({header.sequence, header.time});
  }

  std::optional<Gap> gap() const {
    if (held_.empty()) {
      if (horizon_.empty()) return {};
      return Gap{Gap::Kind::kHole, number_of(next_), number_of(horizon_.last()), horizon_.since()};
    }
    const auto& [key, held] = *held_.begin();
    if (next_ == 0) return Gap{Gap::Kind::kStart, 0, 0, waiting_since_};
    // Nothing before a reset can be replayed (§4.2.8).
    if (era_of(next_) != eras_.newest())
      return Gap{Gap::Kind::kReset, number_of(next_), 0, held.received};
    const int64_t since = std::min(held.received, horizon_.empty() ? INT64_MAX : horizon_.since());
    return Gap{Gap::Kind::kHole, number_of(next_), number_of(key) - 1, since};
  }

  // Messages behind the gap that were sent before those ahead of it are of an earlier run of
  // numbers. True if there were any.
  bool drop_outdated() {
    if (next_ == 0 || applied_.number == first_.number) return false;  // it may be a stray
    const size_t count = held_.size();
    while (!held_.empty() && *resume_time() < applied_.time - slack_ &&
           held_.begin()->second.header.type != books::MessageType::kSequenceReset) {
      drop(held_.begin()->first);
    }
    if (held_.empty() && count != 0) {
      horizon_.clear();
      if (reset_is_pending()) next_ = key_of(eras_.newest(), applied_.number + 1);
      high_ = applied_;
      before_leap_.reset();
    }
    return held_.size() != count;
  }

  // Gives up the first gap. True if a reset was lost in it: then the new numbers start from 1.
  bool skip(int64_t now) {
    if (held_.empty()) skipped_by_ = high_.time + (now - high_received_) + kEarly + slack_;
    const uint64_t key = held_.empty() ? horizon_.last() + 1 : held_.begin()->first;
    const bool restarted = next_ != 0 && era_of(key) != era_of(next_);
    next_ = restarted ? key_of(era_of(key), std::min(1u, number_of(key))) : key;
    horizon_.pass(next_);
    return restarted;
  }

  // No more will come, so believe what was in doubt, unless the stream went on without it.
  // A capture may end among a message's chunks, and that is no loss.
  void settle(int64_t now) {
    if (horizon_.only_arriving(now - kFresh)) horizon_.clear();
    if (suspect_ && !suspect_->outlived) confirm();
    suspect_.reset();
  }

  // Messages arrive but none has fitted for long: believe the next two that agree with each other.
  void cast_adrift() { adrift_ = true; }

 private:
  static constexpr int64_t kSlack = 1'000'000'000;
  // How long a feed's last number vouches for its next one.
  static constexpr int64_t kFresh = 100'000'000;
  // One repeat in so many is decoded, to see that it is one.
  static constexpr uint32_t kSample = 64;
  // How long after a reset a repeat of an old message may have the number that is expected.
  static constexpr int64_t kWary = 10'000'000'000;
  // A lost reset explains an odd number only if the new numbers then meet the old ones exactly.
  // Beyond this distance a stray is the likelier cause.
  static constexpr uint32_t kNear = 8;
  // How far a message's SendingTime may outrun the time that has passed here.
  static constexpr int64_t kEarly = 250'000'000;
  // How long an odd message waits for a second while the stream goes on without it.
  static constexpr int64_t kDoubtLife = 1'000'000'000;

  struct Feed {
    uint64_t high = 0;
    uint64_t window = 0;  // which of the 64 keys up to `high` it has brought
    int64_t heard = 0;
    uint64_t sighted = 0;  // its last frame that gave no message
    Mark no_copy;          // its last message that the timeline contradicted
  };

  struct Suspect {
    Held held;
    bool restarts;
    bool outlived = false;  // the old numbers have gone on since
  };

  static size_t cost(const Held& held) { return held.bytes.size() + sizeof(Held) + 64; }

  static uint32_t first_number(const books::MessageHeader& reset) {
    return std::max(reset.new_sequence, 1u);
  }

  void start_at(const books::MessageHeader& header, int64_t now) {
    first_ = high_ = {header.sequence, header.time};
    high_received_ = now;
  }

  std::optional<uint32_t> place(Origin origin, const books::MessageHeader& header) {
    if (origin != kReplayer) return eras_.place(header, high_, feeds_[origin].high);
    // It has nothing from before a reset (§4.2.8), so what it was asked for is of the newest era.
    const bool asked = key_of(eras_.newest(), header.sequence) == next_ && header.time >= began_;
    return asked ? eras_.newest() : eras_.place(header, high_, UINT64_MAX);
  }

  bool goes_on(Origin origin, const books::MessageHeader& header) const {
    const uint64_t high = feeds_[origin].high;
    if (origin == kReplayer || high == 0 || era_of(high) == eras_.newest()) return false;
    if (has_versions_ || header.type == books::MessageType::kSequenceReset) return false;
    if (era_of(feeds_[other_than(origin)].high) != eras_.newest()) return false;
    if (header.sequence <= number_of(high)) return false;
    if (header.sequence > high_.number + kNear) return true;
    const Mark mark{header.sequence, header.time};
    const bool too_early = mark.number >= applied_.number && mark.time < applied_.time;
    return mark.number - number_of(high) <= kNear && !reset_is_pending() &&
           (too_early || timeline_.contradicts(mark));
  }

  // For a message that is too late for its number: whether its own feed has just counted up to it.
  // Then that feed has not begun again, but numbers differently from the other.
  bool counts_apart(Origin origin, uint64_t key) const {
    if (origin == kReplayer || has_versions_ || feeds_[origin].high == 0) return false;
    return key - feeds_[origin].high - 1 < 2 && feeds_[other_than(origin)].high >= key;
  }

  // The same feed goes on from the first message, at a very different time that is nearer to ours.
  bool shows_first_time_wild(Origin origin, const books::MessageHeader& header, int64_t now) const {
    const bool is_second = eras_.newest() == 0 && high_.number == first_.number &&
                           feeds_[origin].high - first_.number <= 1 &&
                           header.sequence - first_.number - 1 < kNear;
    return is_second &&
           (header.time < first_.time - kWild || header.time > first_.time + kLongAgo) &&
           std::abs(header.time - now) < std::abs(first_.time - now);
  }

  // On a feed, one such message may be a stray. The replayer is asked for one as a witness.
  bool is_no_copy(Origin origin, uint64_t key, const books::MessageHeader& header) {
    const Mark mark{header.sequence, header.time};
    const auto held = held_.find(key);
    const bool differs =
        held != held_.end() ? held->second.origin != origin && held->second.header.time != mark.time
                            : key < next_ && timeline_.contradicts(mark);
    if (!differs || has_versions_) return false;
    be_wary();
    const Mark before = std::exchange(feeds_[origin].no_copy, mark);
    const bool agrees = before.number != 0 && before.number != mark.number &&
                        std::abs(mark.time - before.time) < kWary;
    return origin == kReplayer || agrees;
  }

  // A message is sent no later than any with a higher number.
  int64_t deadline_of(uint64_t key) const {
    const auto above = held_.upper_bound(key);
    const int64_t next = above == held_.end() ? high_.time : above->second.header.time;
    return std::min(high_.time, next) + slack_;
  }

  bool is_too_far(const books::MessageHeader& header, int64_t now) const {
    const uint32_t jump = header.sequence - high_.number;
    const bool from_the_future = header.time - high_.time > now - high_received_ + kEarly;
    return jump > limits_.trusted_jump || (jump > kNear && from_the_future);
  }

  // Nothing has followed the first message, so it may be the one that is the stray.
  bool disputes_first(const books::MessageHeader& header) const {
    return eras_.newest() == 0 && high_.number == first_.number && header.time < first_.time &&
           distance(header.sequence, first_.number) > limits_.trusted_jump;
  }

  // One message leapt ahead, but the stream goes on from where it was, with later times.
  bool disproves_leap(const books::MessageHeader& header) const {
    return before_leap_ && header.sequence == before_leap_->number + 1 &&
           header.time > high_.time && high_.number - header.sequence > kNear &&
           held_.contains(key_of(eras_.newest(), high_.number));
  }

  void drop_leap() {
    const Origin origin = held_.at(key_of(eras_.newest(), high_.number)).origin;
    if (origin != kReplayer && high_.number - feeds_leapt_[origin] - 1 < kNear) apart_ = origin;
    feeds_leapt_[origin] = high_.number;
    drop(key_of(eras_.newest(), high_.number));
    doubted_until_ = high_.time + kWary;
    high_ = *std::exchange(before_leap_, std::nullopt);
  }

  void drop(uint64_t key) {
    held_bytes_ -= cost(held_.extract(key).mapped());
    for (Feed& feed : feeds_) {
      if (feed.high == key) feed = {};
    }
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
  void note(const books::MessageHeader& header, int64_t received) {
    if (header.sequence > high_.number) {
      before_leap_.reset();
      if (header.sequence - high_.number > kNear) before_leap_ = high_;
      const Mark mark{header.sequence, header.time};
      high_ = {mark.number, steady_.steady(mark, high_.time, received - high_received_)};
      high_received_ = received;
      if (suspect_) outlive_suspect();
    } else if (before_leap_ && header.sequence == before_leap_->number + 1) {
      before_leap_ = {header.sequence, header.time};
    }
    if (header.type == books::MessageType::kSequenceReset) [[unlikely]] {
      begin_era({first_number(header) - 1, steady_.of({header.sequence, header.time})},
                header.sequence == high_.number);
      if (suspect_) explain_suspect();
    }
  }

  [[gnu::noinline]] void outlive_suspect() {
    suspect_->outlived = true;
    if (suspect_->restarts) doubted_until_ = high_.time + kWary;
    const Held& odd = suspect_->held;
    if (high_.time > odd.header.time || high_received_ - odd.received > kDoubtLife)
      suspect_.reset();
  }

  // The reset has come, and the odd message may only have overtaken it.
  [[gnu::noinline]] void explain_suspect() {
    Suspect odd = *std::exchange(suspect_, std::nullopt);
    if (!odd.restarts || odd.held.header.time < high_.time) return;
    const uint64_t key = key_of(eras_.newest(), odd.held.header.sequence);
    count(odd.held.origin, key);
    hold(key, std::move(odd.held));
  }

  void begin_era(Mark first, bool closed) {
    eras_.begin(high_, closed, first);
    before_leap_.reset();
    horizon_.clear();
    began_ = first.time;
    doubted_until_ = 0;
    high_ = first;
    wary_until_ = first.time + kWary;
  }

  void hold(uint64_t key, Held held) {
    if (held_.empty()) waiting_since_ = held.received;
    if (era_of(key) == eras_.newest()) note(held.header, held.received);
    const size_t bytes = cost(held);
    if (held_.emplace(key, std::move(held)).second) held_bytes_ += bytes;
  }

  void move_to(uint64_t key) {
    next_ = key;
    horizon_.pass(key);
    while (!held_.empty() && held_.begin()->first < key) {
      held_bytes_ -= cost(held_.begin()->second);
      held_.erase(held_.begin());
    }
  }

  // The new numbers may pass the old ones before a second message of theirs is heard.
  bool bears_out_restart(const books::MessageHeader& header) const {
    if (!suspect_ || !suspect_->restarts) return false;
    const books::MessageHeader& odd = suspect_->held.header;
    if (header.time < odd.time || header.sequence <= odd.sequence) return false;
    const uint32_t step = header.sequence - odd.sequence;
    const bool fits_the_old = suspect_->outlived || header.sequence <= high_.number + 1;
    return step <= (fits_the_old ? kNear : limits_.trusted_jump);
  }

  bool agree(const books::MessageHeader& a, const books::MessageHeader& b) const {
    const bool in_order = a.sequence < b.sequence ? a.time <= b.time : a.time >= b.time;
    return in_order && distance(a.sequence, b.sequence) <= limits_.trusted_jump;
  }

  // One odd number may be corrupt or forged. Two that agree are believed.
  Verdict suspect(Held held, bool restarts) {
    const books::MessageHeader header = held.header;
    if (restarts && header.type == books::MessageType::kSequenceReset) {
      // A reset that is out of turn stands in for the end of its era.
      suspect_.reset();
      high_.time = header.time;
      hold(key_of(eras_.newest(), high_.number + 1), std::move(held));
      return Verdict::kHeld;
    }
    const bool is_like = suspect_ && suspect_->restarts == restarts;
    if (!is_like || (header.sequence != suspect_->held.header.sequence &&
                     !agree(header, suspect_->held.header))) {
      suspect_ = Suspect{std::move(held), restarts};
      return Verdict::kHeld;
    }
    if (header.sequence == suspect_->held.header.sequence) {
      // With a later time it is no copy: the numbers have begun yet again.
      if (header.time > suspect_->held.header.time) suspect_->held = std::move(held);
      return Verdict::kRepeat;
    }
    confirm();
    count(held.origin, key_of(eras_.newest(), header.sequence));
    hold(key_of(eras_.newest(), header.sequence), std::move(held));
    return Verdict::kHeld;
  }

  void confirm() {
    Suspect believed = *std::exchange(suspect_, std::nullopt);
    const books::MessageHeader header = believed.held.header;
    const bool first_was_stray = disputes_first(header);
    if (first_was_stray && next_ == 0) {
      drop(key_of(0, first_.number));
      start_at(header, believed.held.received);
      if (header.sequence == 1) next_ = key_of(0, 1);
    } else if (believed.restarts || first_was_stray) {
      begin_era({header.sequence, header.time}, false);
    }
    if (std::exchange(adrift_, false) || first_was_stray) eras_.forget();  // their times misled us
    count(believed.held.origin, key_of(eras_.newest(), header.sequence));
    hold(key_of(eras_.newest(), header.sequence), std::move(believed.held));
  }

  SequenceLimits limits_;
  bool has_versions_;
  int64_t slack_;  // by which the times of messages may be out of order
  uint32_t announced_ = 0;
  int64_t skipped_by_ = INT64_MAX;  // all that a frame alone had named was sent before this
  uint64_t next_ = 0;               // 0 until the first number is chosen
  Eras eras_;
  Mark first_;  // the first that was heard
  Mark high_;   // of the newest era
  int64_t high_received_ = 0;
  Mark applied_;
  int64_t heard_ = 0;
  Horizon horizon_;
  SteadyTime steady_;
  std::optional<Mark> before_leap_;  // where the stream stands, if `high_` alone is far ahead
  int64_t began_ = 0;                // the newest era
  int64_t doubted_until_ = 0;
  int64_t wary_until_ = 0;
  std::array<Feed, 3> feeds_;
  std::map<uint64_t, Held> held_;
  size_t held_bytes_ = 0;
  int64_t waiting_since_ = 0;
  std::optional<Suspect> suspect_;
  bool adrift_ = false;
  std::array<uint32_t, 3> feeds_leapt_{};  // the last number of each that was dropped as a leap
  std::optional<Origin> apart_;
  std::pair<uint32_t, uint32_t> overrun_;
  Timeline timeline_;
};

}  // namespace recovery
