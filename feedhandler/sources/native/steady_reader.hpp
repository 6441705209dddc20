// A reader's datagrams with their times put right by a CaptureClock. It holds copies of them while
// the clock looks ahead.
#pragma once

#include <utility>

#include "feedhandler/sources/native/capture_clock.hpp"
#include "feedhandler/sources/native/recognition.hpp"

namespace sources {

// The first stamp that was changed.
struct Correction {
  uint32_t file;
  uint64_t packet;
  int64_t stamp;
  int64_t time;
};

template <class Reader>
class SteadyReader {
 public:
  using State = typename Reader::State;

  explicit SteadyReader(Reader source) : source_(std::move(source)) {}

  Reader& source() { return source_; }
  const std::optional<Correction>& correction() const { return correction_; }
  // The first datagram that is truly older than the one before it, whose time is the `stamp`.
  const std::optional<Correction>& rewind() const { return rewind_; }
  // For a file that is merged with others, whose clock may not be its own.
  void shift(int64_t by) {
    shift_ = by;
    clock_.keep_in_step(by != 0);
  }

  [[gnu::always_inline]] State peek() {
    if (ready_) return State::kReady;
    if (holding_) [[unlikely]]
      return look_ahead();
    const State state = source_.peek();
    if (state != State::kReady) [[unlikely]] {
      recorded_ |= state == State::kNote;
      return state;
    }
    if (!clock_.passes(source_.datagram().time)) [[unlikely]]
      return examine();
    source_.datagram().time += shift_;
    ready_ = true;
    return State::kReady;
  }

  const Datagram& datagram() { return holding_ ? held_.front().datagram : source_.datagram(); }

  [[gnu::always_inline]] void pop() {
    ready_ = false;
    holding_ ? release() : source_.pop();
  }

  void pop_note() { source_.pop_note(); }

 private:
  static constexpr size_t kMostHeldBytes = 64 << 20;

  struct Held {
    Datagram datagram;
    std::vector<uint8_t> bytes;
  };

  static Stamp stamp_of(const Datagram& datagram) {
    return {std::clamp<int64_t>(datagram.time, 0, Stamp::kLatest), sending_time(datagram.payload)};
  }

  [[gnu::noinline]] State examine() {
    Datagram& next = source_.datagram();
    // A recording has the times that the live engine went by, and bare frames have none.
    if (recorded_ || (next.group == 0 && next.port == 0)) {
      ready_ = true;
      return State::kReady;
    }
    stamps_.push_back(stamp_of(next));
    if (settle(next, true)) return State::kReady;
    hold();
    return look_ahead();
  }

  [[gnu::noinline]] State look_ahead() {
    for (bool more = true; !settle(held_.front().datagram, more);) {
      const State state = source_.peek();
      if (state == State::kNeedsInput) return state;
      more = state == State::kReady && held_bytes_ < kMostHeldBytes;
      if (!more) continue;
      stamps_.push_back(stamp_of(source_.datagram()));
      hold();
    }
    return State::kReady;
  }

  bool settle(Datagram& datagram, bool more) {
    const std::optional<int64_t> time = clock_.judge(stamps_, more);
    if (!time) return false;
    stamps_.pop_front();
    const int64_t stamp = std::exchange(datagram.time, *time + shift_);
    if (stamp != datagram.time && !correction_) {
      correction_ = {datagram.file, datagram.packet, stamp, datagram.time};
    }
    if (clock_.rewound() != 0 && !rewind_) {
      rewind_ = {datagram.file, datagram.packet, datagram.time + clock_.rewound(), datagram.time};
    }
    return ready_ = true;
  }

  void hold() {
    const Bytes payload = source_.datagram().payload;
    Held& held = held_.emplace_back(
        Held{source_.datagram(), std::vector<uint8_t>(payload.size() + kPadding)});
    std::ranges::copy(payload, held.bytes.begin());
    held.datagram.payload = {held.bytes.data(), payload.size()};
    held_bytes_ += sizeof held + held.bytes.size();
    holding_ = true;
    source_.pop();
  }

  [[gnu::noinline]] void release() {
    held_bytes_ -= sizeof(Held) + held_.front().bytes.size();
    held_.pop_front();
    holding_ = !held_.empty();
  }

  bool ready_ = false;
  bool holding_ = false;
  bool recorded_ = false;
  int64_t shift_ = 0;
  CaptureClock clock_;
  Reader source_;
  CaptureClock::Stamps stamps_;  // of the datagrams that are not judged yet
  std::deque<Held> held_;
  size_t held_bytes_ = 0;
  std::optional<Correction> correction_;
  std::optional<Correction> rewind_;
};

}  // namespace sources
