// The thread that feeds the engine from sockets. It never takes the GIL, so a busy Python program
// can delay recovery decisions, but only up to their expiry, and never the feed.
#pragma once

#include <atomic>
#include <thread>

#include "feedhandler/engine/native/engine.hpp"
#include "feedhandler/engine/native/latency.hpp"
#include "feedhandler/sources/native/host_clock.hpp"
#include "feedhandler/sources/native/receiver.hpp"

namespace engine {

class Pump {
 public:
  Pump(std::shared_ptr<Engine> engine, std::shared_ptr<sources::Receiver> receiver, bool busy_poll)
      : engine_(std::move(engine)), receiver_(std::move(receiver)), busy_poll_(busy_poll) {
    if (busy_poll) receiver_->never_wait();
    read_clock();
    engine_->now = clock_.now();
    engine_->keeps_events = false;
    thread_ = std::thread([this] { run(); });
  }

  Pump(const Pump&) = delete;
  ~Pump() { stop(); }

  // Returns once the datagrams that had already arrived are applied.
  void stop() {
    stopping_.store(true, std::memory_order_relaxed);
    if (thread_.joinable()) thread_.join();
  }

  // By the engine's clock, which does not step. Any thread may ask.
  int64_t now() const { return booted_.load(std::memory_order_relaxed) + sources::uptime(); }

  // From the kernel's receipt of a datagram until the outputs have its events.
  const Latency& latency() const { return latency_; }

  // True if Python has nothing to decide. It can then sleep until the bell rings.
  bool allows_rest() {
    bell_.hush();
    return calm_ && !roused_;
  }

  int bell() const { return bell_.descriptor(); }

  // Ends Python's rest, and allows no other.
  void rouse() {
    roused_ = true;
    bell_.ring();
  }

  // Why the thread ended by itself, or empty.
  std::string failure() const {
    return failed_.load(std::memory_order_acquire) ? failure_ : std::string();
  }

 private:
  static constexpr int kIdleMilliseconds = 2;
  static constexpr int64_t kLookEvery = 1'000'000;

  void run() {
    try {
      while (!stopping_.load(std::memory_order_relaxed)) {
        turn(busy_poll_ ? 0 : kIdleMilliseconds);
      }
      const int64_t stopped = now();
      while (turn(0) && newest_ < stopped) {
      }
    } catch (const std::exception& error) {
      failure_ = error.what();
      failed_.store(true, std::memory_order_release);
      rouse();
    }
  }

  // The engine's time moves with the clock only when no datagram waits, so that a backlog is never
  // taken for a loss or a silence.
  bool turn(int milliseconds) {
    int64_t read_up_to = clock_.now();
    const bool busy = receiver_->poll(milliseconds, [&](std::span<sources::Datagram> batch) {
      take(batch);
      if (batch.size() == sources::Receiver::kBatch) read_up_to = std::min(read_up_to, newest_);
    });
    // Not at every turn, or a busy poll would keep readers from the lock.
    if (std::abs(read_up_to - looked_at_) >= kLookEvery) {
      looked_at_ = read_up_to;
      clock_.caught_up(read_up_to);
      const std::lock_guard lock(engine_->mutex);
      if (!busy) engine_->now = std::max(engine_->now, read_up_to);
      engine_->expire(read_up_to);
      const bool calm = engine_->is_at_ease();
      if (calm_.exchange(calm) && !calm) bell_.ring();
    }
    if (!busy) read_clock();
    return busy;
  }

  void take(std::span<sources::Datagram> batch) {
    read_clock();
    for (sources::Datagram& datagram : batch) {
      datagram.time = clock_.time_of(datagram.time);
    }
    newest_ = batch.back().time;
    const std::lock_guard lock(engine_->mutex);
    engine_->receive(batch);
    const int64_t published = now();
    for (const sources::Datagram& datagram : batch) {
      latency_.add(published - datagram.time);
    }
  }

  // The two clocks at one moment: a pause between the readings would look like a step.
  static sources::HostClock::Reading careful_reading() {
    for (;;) {
      const int64_t before = sources::uptime();
      const sources::HostClock::Reading reading{sources::wall_clock(), sources::uptime()};
      if (reading.uptime - before < kLookEvery) return reading;
    }
  }

  void read_clock() {
    sources::HostClock::Reading reading{sources::wall_clock(), sources::uptime()};
    if (clock_.step_at(reading) != 0) [[unlikely]] {
      reading = careful_reading();
      if (const int64_t step = clock_.step_at(reading)) {
        const std::lock_guard lock(engine_->mutex);
        engine_->upsets.clock_step += step;
      }
    }
    clock_.take(reading);
    booted_.store(clock_.now() - reading.uptime, std::memory_order_relaxed);
  }

  std::shared_ptr<Engine> engine_;
  std::shared_ptr<sources::Receiver> receiver_;
  bool busy_poll_;
  Latency latency_;
  int64_t newest_ = 0;
  int64_t looked_at_ = 0;
  sources::HostClock clock_{careful_reading()};
  std::atomic<int64_t> booted_ = 0;  // the engine's time at an uptime of 0
  sources::Bell bell_;
  std::atomic<bool> calm_ = false;
  std::atomic<bool> roused_ = false;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> failed_ = false;
  std::string failure_;
  std::thread thread_;
};

}  // namespace engine
