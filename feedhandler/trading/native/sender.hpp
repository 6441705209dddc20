// Writes to a connection, and keeps it alive from a thread that never needs the GIL. Python sends
// its own heartbeats sooner, so this one speaks only while a long call holds every Python thread
// up.
#pragma once

#include <sys/socket.h>
#include <unistd.h>

#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

namespace trading {

class Sender {
 public:
  // The socket stays the caller's, who must stop this before closing it.
  Sender(int socket, int64_t idle_nanoseconds) : shared_(new Shared) {
    shared_->socket = socket;
    shared_->idle = std::chrono::nanoseconds(idle_nanoseconds);
    shared_->thread = std::thread([shared = shared_.get()] { shared->keep_alive(); });
  }

  Sender(const Sender&) = delete;
  ~Sender() { stop(); }

  // `heartbeat` is what may be sent after `data`, or empty. Gives how many bytes still wait for
  // room.
  size_t send(std::string_view data, std::string_view heartbeat) {
    if (!shared_) return 0;
    const std::lock_guard lock(shared_->mutex);
    shared_->heartbeat = heartbeat;
    shared_->write(data);
    return shared_->unsent.size();
  }

  void stop() {
    if (!shared_) return;
    if (getpid() != owner_) return static_cast<void>(shared_.release());  // it has no thread here
    {
      const std::lock_guard lock(shared_->mutex);
      shared_->stopping = true;
    }
    shared_->wake.notify_one();
    shared_->thread.join();
    shared_.reset();
  }

 private:
  using Clock = std::chrono::steady_clock;

  struct Shared {
    std::mutex mutex;
    std::condition_variable wake;
    std::thread thread;
    int socket = -1;
    Clock::duration idle{};
    Clock::time_point sent_at = Clock::now();
    std::string unsent;
    std::string heartbeat;
    bool stopping = false;

    // A broken connection shows when it is read.
    void write(std::string_view data) {
      if (!data.empty()) sent_at = Clock::now();
      unsent += data;
      if (unsent.empty()) return;
      const ssize_t sent =
          ::send(socket, unsent.data(), unsent.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
      if (sent > 0) unsent.erase(0, static_cast<size_t>(sent));
    }

    void keep_alive() {
      std::unique_lock lock(mutex);
      while (!wake.wait_for(lock, idle / 8, [&] { return stopping; })) {
        const bool is_due = unsent.empty() && Clock::now() - sent_at >= idle;
        write(is_due ? heartbeat : "");
      }
    }
  };

  pid_t owner_ = getpid();
  std::unique_ptr<Shared> shared_;
};

}  // namespace trading
