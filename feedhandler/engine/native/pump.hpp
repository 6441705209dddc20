// The thread that feeds the engine from sockets. It never takes the GIL, so a busy Python program
// can delay recovery decisions, but never the feed.
#pragma once

#include <atomic>
#include <thread>

#include "feedhandler/engine/native/engine.hpp"
#include "feedhandler/sources/native/receiver.hpp"

namespace engine {

class Pump {
 public:
  Pump(std::shared_ptr<Engine> engine, std::shared_ptr<sources::Receiver> receiver)
      : engine_(std::move(engine)), receiver_(std::move(receiver)) {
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

  // Why the thread ended by itself, or empty.
  std::string failure() const {
    return failed_.load(std::memory_order_acquire) ? failure_ : std::string();
  }

 private:
  static constexpr int kIdleMilliseconds = 2;

  void run() {
    try {
      while (!stopping_.load(std::memory_order_relaxed)) {
        turn(kIdleMilliseconds);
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
    });
    if (!busy) {
      const std::lock_guard lock(engine_->mutex);
      engine_->now = sources::wall_clock();
    }
    return busy;
  }

  std::shared_ptr<Engine> engine_;
  std::shared_ptr<sources::Receiver> receiver_;
  int64_t newest_ = 0;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> failed_ = false;
  std::string failure_;
  std::thread thread_;
};

}  // namespace engine
