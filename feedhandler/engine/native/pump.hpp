// The thread that feeds the engine from sockets. It never takes the GIL, so a busy Python program
// can delay recovery decisions, but never the feed.
#pragma once

#include <atomic>
#include <thread>

#include "feedhandler/engine/native/engine.hpp"
#include "feedhandler/engine/native/latency.hpp"
#include "feedhandler/sources/native/receiver.hpp"

namespace engine {

class Pump {
 public:
  Pump(std::shared_ptr<Engine> engine, std::shared_ptr<sources::Receiver> receiver, bool busy_poll)
      : engine_(std::move(engine)), receiver_(std::move(receiver)), busy_poll_(busy_poll) {
    engine_->now = sources::wall_clock();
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

  // From the kernel's receipt of a datagram until the outputs have its events.
  const Latency& latency() const { return latency_; }

  // Why the thread ended by itself, or empty.
  std::string failure() const {
    return failed_.load(std::memory_order_acquire) ? failure_ : std::string();
  }

 private:
  static constexpr int kIdleMilliseconds = 2;
  static constexpr int64_t kClockStep = 1'000'000;

  void run() {
    try {
      while (!stopping_.load(std::memory_order_relaxed)) {
        turn(busy_poll_ ? 0 : kIdleMilliseconds);
      }
      const int64_t stopped = sources::wall_clock();
      while (turn(0) && newest_ < stopped) {
      }
    } catch (const std::exception& error) {
      failure_ = error.what();
      failed_.store(true, std::memory_order_release);
    }
  }

  // The engine's time moves with the clock only when no datagram waits, so that a backlog is never
  // taken for a loss or a silence.
  bool turn(int milliseconds) {
    const bool busy = receiver_->poll(milliseconds, [&](std::span<const sources::Datagram> batch) {
      const std::lock_guard lock(engine_->mutex);
      engine_->receive(batch);
      newest_ = batch.back().time;
      const int64_t published = sources::wall_clock();
      for (const sources::Datagram& datagram : batch) {
        latency_.add(published - datagram.time);
      }
    });
    if (busy) return true;
    // Not at every turn, or a busy poll would keep readers from the lock.
    if (const int64_t now = sources::wall_clock(); std::abs(now - idle_at_) >= kClockStep) {
      const std::lock_guard lock(engine_->mutex);
      engine_->now = idle_at_ = now;
    }
    return false;
  }

  std::shared_ptr<Engine> engine_;
  std::shared_ptr<sources::Receiver> receiver_;
  bool busy_poll_;
  Latency latency_;
  int64_t newest_ = 0;
  int64_t idle_at_ = 0;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> failed_ = false;
  std::string failure_;
  std::thread thread_;
};

}  // namespace engine
