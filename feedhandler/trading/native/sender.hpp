// Writes to a connection, and keeps it alive from a thread that never needs the GIL. Python sends
// its own heartbeats sooner, so this one speaks only while a long call holds every Python thread
// up.
#pragma once

#include <sys/socket.h>
#include <unistd.h>

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <ctime>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

namespace trading {

// `head` is the fields before MsgSeqNum.
inline std::string fix_heartbeat(const std::string& head, uint64_t number) {
  timespec now{};
  clock_gettime(CLOCK_REALTIME, &now);
  tm parts{};
  char second[32];
  strftime(second, sizeof second, "%Y%m%d-%H:%M:%S", gmtime_r(&now.tv_sec, &parts));
  const auto three_digits = [](long value) { return std::to_string(1000 + value).substr(1); };
  const std::string body = head + "34=" + std::to_string(number) + "\00152=" + second + '.' +
                           three_digits(now.tv_nsec / 1'000'000) + '\001';
  const std::string frame = "8=FIX.4.4\0019=" + std::to_string(body.size()) + '\001' + body;
  uint8_t sum = 0;
  for (const char each : frame)
    sum += static_cast<uint8_t>(each);
  return frame + "10=" + three_digits(sum) + '\001';
}

class Sender {
 public:
  // The socket stays the caller's, who must stop this before closing it.
  // With `notes`, a file, the heartbeats are FIX's. Each takes a number, and the one after it is
  // written there, behind `stamp`, before it is sent.
  Sender(int socket, int64_t idle_nanoseconds, int notes, std::string_view stamp)
      : shared_(new Shared) {
    shared_->notes = notes;
    shared_->stamp = stamp;
    shared_->socket = socket;
    shared_->idle = std::chrono::nanoseconds(idle_nanoseconds);
    shared_->thread = std::thread([shared = shared_.get()] { shared->keep_alive(); });
  }

  Sender(const Sender&) = delete;
  ~Sender() { stop(); }

  // `heartbeat` is what may be sent after `data`, or empty. Gives how many bytes still wait for
  // room.
  size_t send(std::string_view data, std::string_view heartbeat, uint64_t next_number) {
    if (!shared_) return 0;
    const std::lock_guard lock(shared_->mutex);
    shared_->heartbeat = heartbeat;
    shared_->next_number = next_number;
    shared_->write(data);
    return shared_->unsent.size();
  }

  // Takes no more numbers until the next `send`, and gives the first that is free.
  uint64_t hold() {
    if (!shared_) return 0;
    const std::lock_guard lock(shared_->mutex);
    shared_->heartbeat.clear();
    return shared_->next_number;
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
    int notes = -1;
    std::string stamp;
    uint64_t next_number = 0;
    bool stopping = false;

    std::string next_heartbeat() {
      if (notes < 0 || heartbeat.empty()) return heartbeat;
      const std::string note = stamp + std::to_string(next_number + 1) + '\n';
      if (pwrite(notes, note.data(), note.size(), 0) != std::ssize(note)) return "";
      return fix_heartbeat(heartbeat, next_number++);
    }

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
        write(is_due ? next_heartbeat() : "");
      }
    }
  };

  pid_t owner_ = getpid();
  std::unique_ptr<Shared> shared_;
};

}  // namespace trading
