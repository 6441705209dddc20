// Turns a capture's stamps into one steady time.
//
// A stamp stands unless it jumps and something contradicts the jump: the stamps after it come back,
// or the exchange's SendingTime has not moved with it. So a real silence stays one. A stamp that is
// contradicted is put where the stream stands, and the difference is kept as another clock's, for
// the rest of that feed or of the time after that step.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <deque>
#include <optional>
#include <vector>

#include "feedhandler/sources/native/datagram.hpp"

namespace sources {

struct Stamp {
  static constexpr int64_t kLatest = INT64_MAX / 2 - 1;  // in 2116; sums of two can't overflow

  int64_t time;
  int64_t sent;  // by the exchange's clock, or 0

  bool is_dated() const { return time >= kEarliestDate; }
  int64_t lateness() const { return time - sent; }
};

class CaptureClock {
 public:
  using Stamps = std::deque<Stamp>;

  // Merged files are lined up by their starts, so none may step away from the others later. One
  // that is `shifted` is on the right day already.
  void keep_in_step(bool shifted) {
    longest_delay_ = kJitter;
    shifted_ = shifted;
  }

  // How far the last judged stamp truly went back, if by more than jitter, or else 0.
  int64_t rewound() const { return rewound_; }

  // The usual case: the stamp is close to the last that was judged.
  [[gnu::always_inline]] bool passes(int64_t& time) {
    if (static_cast<uint64_t>(time) - window_start_ >= window_size_) return false;
    now_ = time += offset_;
    return true;
  }

  // The time of the first stamp. None if it takes more stamps to tell, and `more` can be had.
  std::optional<int64_t> judge(const Stamps& stamps, bool more) {
    const std::optional<int64_t> time = started_ ? follow(stamps, more) : start(stamps, more);
    if (!time) return {};
    const Stamp& stamp = stamps.front();
    rewound_ = started_ && *time < now_ - kJitter ? now_ - *time : 0;
    started_ = true;
    now_ = std::clamp<int64_t>(*time, 0, Stamp::kLatest);
    if (offset_ != now_ - stamp.time) mixed_until_ = now_ + kMixedFor;
    offset_ = now_ - stamp.time;
    const bool unset = is_unset(stamp);
    if (stamp.sent != 0 && !unset) lateness_ = now_ - stamp.sent;
    window_start_ = static_cast<uint64_t>(stamp.time - kJitter / 4);
    window_size_ = unset || !lateness_ || now_ < mixed_until_ ? 0 : kJitter / 2;
    return now_;
  }

 private:
  static constexpr int64_t kSecond = 1'000'000'000;
  static constexpr int64_t kHour = 3600 * kSecond;
  // Stamps may be this far out of order, or from what SendingTime foretells.
  static constexpr int64_t kJitter = kSecond;
  // No network holds a datagram for so long.
  static constexpr int64_t kLongestDelay = 20 * kSecond;
  static constexpr int64_t kCoarse = kSecond / 20;  // SendingTime tells nothing finer
  // While two clocks take turns, every stamp is judged: after a pause one can pass for the other.
  static constexpr int64_t kMixedFor = 30 * kSecond;
  static constexpr size_t kLookAhead = 64;
  static constexpr size_t kMostClocks = 8;

  static bool near(int64_t a, int64_t b) { return a - kJitter <= b && b <= a + kJitter; }

  bool is_unset(const Stamp& stamp) const { return !stamp.is_dated() && now_ >= kEarliestDate; }

  std::optional<int64_t> start(const Stamps& stamps, bool more) {
    const Stamp& first = stamps.front();
    const Stamp& last = stamps.back();
    has_witness_ |= last.sent != 0;
    const bool enough = stamps.size() >= kLookAhead && (last.is_dated() || !has_witness_);
    if (more && !enough && !(last.sent != 0 && near(last.time, last.sent))) return {};
    const size_t chosen = trustiest(stamps);
    const Stamp& trusted = stamps[chosen];
    const auto breaks = [](const Stamp& a, const Stamp& b) {
      return b.time < a.time - kJitter || b.time > a.time + kLongestDelay;
    };
    const auto end = stamps.begin() + chosen + 1;
    if (near(first.time, trusted.time) || std::adjacent_find(stamps.begin(), end, breaks) == end) {
      return first.time;
    }
    const int64_t lead = trusted.time - first.time;
    int64_t time = lead < 0 || lead > 24 * kHour ? trusted.time : first.time;
    if (first.sent != 0 && trusted.sent != 0) {
      const int64_t sent_lead = std::max<int64_t>(trusted.sent - first.sent, 0);
      if (lead < 0) {
        if (sent_lead < kHour) time = trusted.time - sent_lead;
      } else {
        time = lead - sent_lead > kLongestDelay ? trusted.time - sent_lead : first.time;
      }
    }
    if (trusted.sent != 0) lateness_ = trusted.lateness();
    return adopt(time, first);
  }

  // The stamp that the exchange's clock agrees with, or else the most ordinary one.
  static size_t trustiest(const Stamps& stamps) {
    std::vector<std::pair<int64_t, size_t>> witnessed, dated;
    for (size_t index = 0; index < stamps.size(); ++index) {
      const Stamp& stamp = stamps[index];
      if (!stamp.is_dated()) continue;
      if (stamp.sent != 0 && near(stamp.time, stamp.sent)) return index;
      if (stamp.sent != 0) witnessed.emplace_back(stamp.lateness(), index);
      dated.emplace_back(stamp.time, index);
    }
    auto& ranked = witnessed.empty() ? dated : witnessed;
    std::ranges::sort(ranked);
    return ranked.empty() ? 0 : ranked[(ranked.size() - 1) / 2].second;
  }

  std::optional<int64_t> follow(const Stamps& stamps, bool more) {
    const Stamp& stamp = stamps.front();
    const std::optional<int64_t> foretold = foretell(stamp);
    if (is_unset(stamp)) {
      const bool credible = foretold && *foretold < now_ + 24 * kHour;
      return credible && *foretold > now_ + kCoarse ? *foretold : now_;
    }
    if (foretold) {
      if (const int64_t time = nearest(stamp, *foretold); near(time, *foretold)) return time;
    }
    const int64_t time = nearest(stamp, now_);
    if (near(time, now_)) return time;
    if (more && stamps.size() < kLookAhead) return {};
    return weigh_jump(stamps);
  }

  int64_t weigh_jump(const Stamps& stamps) {
    const Stamp& stamp = stamps.front();
    const int64_t time = nearest(stamp, foretell(stamp).value_or(now_));
    const int64_t offset = time - stamp.time;
    const auto end = stamps.begin() + std::min(stamps.size(), kLookAhead);
    const auto back = std::find_if(stamps.begin() + 1, end, [&](const Stamp& later) {
      const int64_t then = later.time + offset;
      return then >= now_ - kJitter && (time < now_ || then < time - kJitter);
    });
    const auto witness = std::find_if(stamps.begin(), end, [&](const Stamp& later) {
      return foretell(later) && later.time >= stamp.time - kJitter &&
             later.time <= stamp.time + kLongestDelay;
    });
    std::optional<int64_t> told;  // by SendingTime, if that is against the jump
    if (witness != end) {
      const int64_t then = *foretell(*witness) - (witness->time - stamp.time);
      const bool denies = time < now_ ? then > time + kJitter
                                      : then < time - (back == end ? longest_delay_ : kJitter);
      const bool credible = then > now_ - kLongestDelay && then < now_ + 7 * 24 * kHour;
      if (denies && credible) told = then > now_ + kCoarse ? then : now_;
    }
    if (back != end) {
      return adopt(std::min(told.value_or(now_), std::max(now_, back->time + offset)), stamp);
    }
    if (!told) return time;
    // A clock that was on another day and is now right is worth the jump.
    const bool other_day = !shifted_ && std::abs(*lateness_) > 12 * kHour;
    if (other_day && near(witness->time, witness->sent)) return stamp.time;
    return adopt(*told, stamp);
  }

  std::optional<int64_t> foretell(const Stamp& stamp) const {
    if (stamp.sent == 0 || !lateness_) return {};
    return std::clamp<int64_t>(stamp.sent + *lateness_, 0, Stamp::kLatest);
  }

  // The stamp's time by whichever known clock brings it closest to `target`.
  int64_t nearest(const Stamp& stamp, int64_t target) const {
    int64_t best = stamp.time;
    for (const int64_t offset : offsets_) {
      const int64_t time = stamp.time + offset;
      if (time >= 0 && std::abs(time - target) < std::abs(best - target) - kJitter) best = time;
    }
    return std::min(best, Stamp::kLatest);
  }

  int64_t adopt(int64_t time, const Stamp& stamp) {
    if (offsets_.size() == kMostClocks) offsets_.pop_back();
    offsets_.insert(offsets_.begin(), time - stamp.time);
    return time;
  }

  uint64_t window_start_ = 0;
  uint64_t window_size_ = 0;
  int64_t offset_ = 0;  // of the clock that the last stamp was by
  int64_t now_ = 0;
  int64_t mixed_until_ = 0;
  int64_t longest_delay_ = kLongestDelay;
  int64_t rewound_ = 0;
  std::optional<int64_t> lateness_;  // of our time, after the exchange's
  std::vector<int64_t> offsets_;     // of the other clocks, the newest first
  bool started_ = false;
  bool shifted_ = false;
  bool has_witness_ = false;
};

}  // namespace sources
