// All the channels of a process. It is given datagrams, commands and the time, and reads no clock
// or socket, so the same inputs always give the same events.
#pragma once

#include <mutex>

#include "feedhandler/engine/native/channel.hpp"
#include "feedhandler/sources/native/capture.hpp"
#include "recovery/native/expiry.hpp"

namespace engine {

// A decision of Python's, or a message from the replayer.
struct Command {
  // As Operation in channel.py.
  enum class Operation : uint8_t {
    kGiveUp,
    kMarkSilent,
    kAnnounce,
    kReplayed,
    kFinish,
    kRequest,
    kAudit
  };

  Operation operation;
  char action;
  uint16_t channel;  // its number, as in events
  uint32_t detail;
  uint32_t first;
  uint32_t count;
};
static_assert(sizeof(Command) == 16);

// What the receiving thread has dealt with alone, since Python last asked.
struct Upsets {
  int64_t clock_step = 0;
  uint64_t gaps = 0;
  uint64_t silences = 0;
};

class Engine;

// Takes the engine's inputs and events as they happen. It is called under the engine's lock.
class Output {
 public:
  virtual ~Output() = default;
  virtual void on_datagrams(std::span<const sources::Datagram>) {}
  virtual void on_command(const Command&, sources::Bytes /*message*/, int64_t /*now*/) {}
  virtual void on_events(const Engine&, std::span<const books::Event>) {}
};

class Engine {
 public:
  enum class Stop : uint8_t { kInput, kAttention, kEvents, kUntil };

  // A gap younger than `patience` is not worth Python's attention: it may be only reordering.
  explicit Engine(int64_t patience) : patience_(patience) {}

  // Held by whoever uses the engine while another thread may.
  std::mutex mutex;
  books::EventLog log;
  Notices notices;
  Upsets upsets;
  std::optional<recovery::Expiry> expiry;
  int64_t now = 0;
  bool keeps_events = true;  // in the log for Python to take, instead of for the outputs

  const std::deque<Channel>& channels() const { return channels_; }

  void add_channel(const ChannelOptions& options, std::shared_ptr<support::Reader> reader) {
    channels_.emplace_back(static_cast<uint32_t>(channels_.size()), options, std::move(reader), log,
                           notices);
    reported_.emplace_back();
  }

  void add_route(uint32_t group, uint16_t port, size_t channel, Stream stream,
                 recovery::Origin feed) {
    const uint64_t address =
        sources::Datagram{.group = group, .port = port, .payload = {}}.address();
    *routes_.insert(address).first = {address, &channels_.at(channel), channel, stream, feed};
  }

  void add_output(std::shared_ptr<Output> output) {
    outputs_.push_back(std::move(output));
    keeps_events = false;
  }

  void receive(std::span<const sources::Datagram> batch) {
    for (const sources::Datagram& datagram : batch) {
      route(datagram);
    }
    flush();
    publish();
    for (const auto& output : outputs_) {
      output->on_datagrams(batch);
    }
  }

  void execute(const Command& command, sources::Bytes message) {
    const auto channel = std::ranges::find(channels_, command.channel, &Channel::number);
    if (channel == channels_.end()) return;
    switch (command.operation) {
      case Command::Operation::kGiveUp:
        channel->give_up(command.first, now);
        break;
      case Command::Operation::kMarkSilent:
        channel->mark_silent(now);
        break;
      case Command::Operation::kAnnounce:
        channel->announce(command.action, command.detail, command.first, command.count, now);
        break;
      case Command::Operation::kReplayed:
        channel->receive_replayed(command.first, message, now);
        break;
      case Command::Operation::kFinish:
        channel->finish(now);
        break;
      case Command::Operation::kAudit:
        channel->audit();
        break;
      case Command::Operation::kRequest:  // only so that a recording has it
        break;
    }
    publish();
    for (const auto& output : outputs_) {
      output->on_command(command, message, now);
    }
  }

  // Does what Python is long overdue to do. All that came before `time` has been received.
  void expire(int64_t time) {
    if (!expiry) return;
    for (const Channel& channel : channels_) {
      const auto command = [&](Command::Operation operation, uint32_t first, uint32_t count) {
        now = std::max(now, time);
        const auto action = static_cast<char>(books::Action::kUnknown);
        execute({operation, action, channel.number(), 0, first, count}, {});
      };
      // Bounded, so that the lock is let go. What is left is taken at the next call.
      for (size_t tries = channel.sequencer.held_count() + 1; tries != 0; --tries) {
        const std::optional<recovery::Gap> gap = channel.sequencer.gap();
        if (!gap || !expiry->ends_gap(gap->since, time)) break;
        const bool hole = gap->kind == recovery::Gap::Kind::kHole;
        upsets.gaps += hole;
        command(Command::Operation::kGiveUp, gap->first, hole ? gap->last - gap->first + 1 : 0);
      }
      const bool hearing = channel.started() && !channel.keeper.silent();
      if (hearing && expiry->finds_silence(channel.last_progress(), time)) {
        ++upsets.silences;
        command(Command::Operation::kMarkSilent, 0, 0);
      }
    }
  }

  // Every channel is live, and there is nothing to tell.
  bool is_at_ease() const {
    return notices.empty() && std::ranges::all_of(channels_, [](const Channel& channel) {
             return channel.started() && is_calm(channel) && !channel.keeper.silent() &&
                    !channel.needs_snapshots() && !channel.auditing();
           });
  }

  // Reads a capture up to time `until`, stopping early for Python at time `wake` or when a channel
  // needs it. With a `batch` of 0 events are thrown away; otherwise it stops when it has so many.
  Stop run(sources::Capture& capture, int64_t wake, int64_t until, size_t batch) {
    for (size_t index = 0; index < channels_.size(); ++index) {
      reported_[index] = outline(channels_[index]);  // Python has just looked
    }
    const Stop stop = read(capture, wake, until, batch);
    flush();
    const bool interrupted = stop == Stop::kInput || stop == Stop::kEvents;
    return interrupted && any_changed() ? Stop::kAttention : stop;
  }

 private:
  struct Route {
    uint64_t key = 0;
    Channel* channel = nullptr;
    size_t index = 0;
    Stream stream{};
    recovery::Origin feed{};
  };

  // What the recovery state machine decides by.
  struct Outline {
    uint32_t flags = 0;  // none is set while a channel is live
    uint32_t gap_first = 0;

    bool operator==(const Outline&) const = default;
  };

  Stop read(sources::Capture& capture, int64_t wake, int64_t until, size_t batch) {
    int64_t look_at = std::min(wake, next_overdue());
    for (;;) {
      const sources::Datagram* datagram = capture.peek();
      if (datagram == nullptr) return Stop::kInput;
      while (datagram->time >= look_at && look_at <= until) [[unlikely]] {
        now = std::max(now, look_at);
        if (look_at == wake || any_changed()) return Stop::kAttention;
        look_at = std::min(wake, next_overdue());
      }
      if (datagram->time > until) [[unlikely]]
        return Stop::kUntil;
      const Route* taken = route(*datagram);
      taken == nullptr ? capture.pop() : capture.pop_uncounted();
      if (batch == 0) log.truncate(0);
      if (taken == nullptr) continue;
      const bool calm = reported_[taken->index].flags == 0 && is_calm(*taken->channel);
      if (!calm || !notices.empty()) [[unlikely]] {
        look_at = std::min(look_at, overdue_at(*taken->channel));
        if (changed(taken->index) || !notices.empty()) {
          return Stop::kAttention;
        }
      }
      if (batch != 0 && log.size() >= batch) {
        return Stop::kEvents;
      }
    }
  }

  void flush() {
    if (current_ != nullptr) current_->flush();
  }

  [[gnu::always_inline]] const Route* route(const sources::Datagram& datagram) {
    now = datagram.time;
    const Route* route = routes_.find(datagram.address());
    if (route == nullptr) [[unlikely]]
      return nullptr;
    if (route->channel != current_) flush();
    current_ = route->channel;
    current_->receive(route->stream, route->feed, datagram);
    return route;
  }

  void publish() {
    if (keeps_events || log.size() == 0) return;
    for (const auto& output : outputs_) {
      output->on_events(*this, log.events());
    }
    log.truncate(0);
  }

  static bool is_calm(const Channel& channel) {
    return !channel.sequencer.waiting() && channel.keeper.wanting() == 0 &&
           channel.keeper.stale_count() == 0 && !channel.needs_definitions() &&
           channel.keeper.anchored;
  }

  int64_t overdue_at(const Channel& channel) const {
    if (!channel.sequencer.waiting()) return INT64_MAX;
    const int64_t due = channel.sequencer.gap()->since + patience_;
    return due > now ? due : INT64_MAX;
  }

  int64_t next_overdue() const {
    int64_t earliest = INT64_MAX;
    for (const Channel& channel : channels_) {
      earliest = std::min(earliest, overdue_at(channel));
    }
    return earliest;
  }

  Outline outline(const Channel& channel) const {
    const std::optional<recovery::Gap> gap = channel.sequencer.gap();
    const bool overdue = gap && gap->since + patience_ <= now;
    uint32_t flags = 0;
    for (const bool flag :
         {!channel.started(), channel.needs_snapshots(), channel.needs_definitions(),
          channel.keeper.stale_count() != 0, channel.keeper.silent(), overdue}) {
      flags = flags << 1 | flag;
    }
    return {flags, overdue ? gap->first : 0};
  }

  bool changed(size_t index) const { return outline(channels_[index]) != reported_[index]; }

  bool any_changed() const {
    for (size_t index = 0; index < channels_.size(); ++index) {
      if (changed(index)) return true;
    }
    return false;
  }

  int64_t patience_;
  std::deque<Channel> channels_;
  Channel* current_ = nullptr;  // the only one that may have a message deferred
  std::vector<Outline> reported_;
  books::FlatMap<Route> routes_;
  std::vector<std::shared_ptr<Output>> outputs_;
};

}  // namespace engine
