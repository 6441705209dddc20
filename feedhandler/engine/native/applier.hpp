// What a channel does with messages that are in order, and with losses: it keeps the books, the
// listings and the snapshots in step, and writes the events.
#pragma once

#include "feedhandler/engine/native/intake.hpp"
#include "feedhandler/engine/native/renames.hpp"
#include "recovery/native/listings.hpp"

namespace engine {

struct ChannelOptions : recovery::KeeperOptions, recovery::ChunkLimits, recovery::SequenceLimits {
  uint16_t number = 0;  // in events
  size_t snapshot_entries = 0;
  int64_t silence = 0;
  bool has_snapshots = false;
  bool has_definitions = false;
};

class Applier {
 public:
  recovery::Sequencer sequencer;
  recovery::Keeper keeper;
  ChannelCounters counters;
  Renames renames;

  uint16_t number() const { return number_; }

  int64_t last_progress() const { return last_progress_; }

  bool needs_definitions() const { return keeper.definitions_wanted; }

  bool needs_snapshots() const {
    const bool resending = keeper.stale_count() != 0 && !keeper.silent();
    return has_snapshots_ && (keeper.wanting() != 0 || !keeper.anchored || resending);
  }

  bool auditing() const { return has_snapshots_ && snapshots_.audit.listening(); }

  // Listens to one more loop of snapshots, for the audit.
  void audit() { snapshots_.audit.ask(); }

  void mark_silent(int64_t now) {
    begin(now);
    keeper.set_silent(true);
    audit();
    log_.end_message();
  }

  // An event that Python decided on.
  void announce(char action, uint32_t detail, uint64_t first, int64_t count, int64_t now) {
    begin(now);
    books::Event& event = log_.add(books::Action{action}, 0, now);
    event.detail = detail;
    event.order_id = first;
    event.size = count;
    log_.end_message();
  }

 protected:
  Applier(uint32_t index, const ChannelOptions& options, bool has_versions, books::EventLog& log,
          Notices& notices)
      : sequencer(options, has_versions),
        keeper(options, log),
        index_(index),
        number_(options.number),
        has_snapshots_(options.has_snapshots),
        has_versions_(has_versions),
        log_(log),
        notices_(notices),
        snapshots_(keeper, sequencer, options.snapshot_entries),
        listings_(keeper, snapshots_, log, options.has_definitions) {
    keeper.has_versions = has_versions;
  }

  void begin(int64_t now) { log_.context = {now, keeper.applied, number_, 0}; }

  void report_loss(uint32_t first, uint32_t count, int64_t time) {
    counters.lost += count;
    books::Event& event = log_.add(books::Action::kLost, 0, time);
    event.order_id = first;
    event.size = count;
  }

  uint32_t before_next() const { return std::max(sequencer.next_number(), 1u) - 1; }

  // Nothing up to message `floor` can be relied on. Unless `exact`, the time is only a bound.
  void lose(books::Staleness reason, int64_t time, uint32_t floor, bool exact = true) {
    if (exact && time < std::exchange(keeper.time, time) - recovery::kWild) go_back_to(time);
    if (exact) timed_at_ = log_.context.ts_recv;
    lost_until_ = reason == books::Staleness::kStarting ? 0 : time;
    loss_ended_ = exact ? std::nullopt : std::optional(time);
    if (reason != books::Staleness::kStarting) audit();
    keeper.lose(reason, floor);
    log_.context.sequence = keeper.applied;
    snapshots_.recount();
    if (reason != books::Staleness::kStarting) keeper.roster.forget_phases();
    listings_.refresh(time);
    snapshots_.catch_up();
  }

  void restart(int64_t time, uint32_t floor) {
    ++counters.sequence_resets;
    log_.add(books::Action::kReset, 0, time).kind = '4';
    snapshots_.renumbered(time);
    sequencer.forget_times();
    lose(books::Staleness::kSequenceReset, time, floor);
  }

  [[gnu::noinline]] void take(uint32_t number, uint8_t flags, const books::Message& message,
                              int64_t time, int64_t received) {
    log_.context = {received, number, number_, flags};
    keeper.applied = number;
    if (time < std::exchange(keeper.time, time) - recovery::kWild) [[unlikely]]
      go_back_to(time);
    last_progress_ = timed_at_ = received;
    ++counters.messages;
    if (message.type == books::MessageType::kIncremental) [[likely]] {
      apply_entries(message);
    } else {
      apply_other(message);
    }
    if (keeper.rpt_seq_broke) [[unlikely]]
      suspect_restart(flags);
    if (snapshots_.waiting() || keeper.backlog.size() != 0) [[unlikely]]
      follow_up();
    if (keeper.counters.refused_instruments != refusals_told_) [[unlikely]]
      tell_of_refusals();
    log_.end_message();
  }

  // The SendingTime before was a wild one, and nothing that it set may wait for that time to come.
  [[gnu::noinline]] void go_back_to(int64_t time) {
    sequencer.go_back_to(time);
    snapshots_.go_back_to(time);
    listings_.go_back_to(time);
  }

  [[gnu::noinline]] void follow_up() {
    keeper.end_empty_resending();
    snapshots_.catch_up();
    tell_of_findings();
    if (keeper.wanting() == 0 && !keeper.definitions_wanted) {
      keeper.backlog.restart(keeper.backlog.floor());
    }
  }

  void tell(Notice::Kind kind, uint64_t count, uint64_t number = 0, std::string text = {}) {
    notices_.add({kind, index_, 0, 0, 0, count, number, std::move(text)});
  }

  [[gnu::noinline]] void tell_of_refusals() {
    while (refusals_told_ != keeper.counters.refused_instruments) {
      if (Notices::worth_telling(++refusals_told_)) {
        tell(Notice::Kind::kTooManyInstruments, refusals_told_);
      }
    }
  }

  void tell_of_findings() {
    for (auto& [count, text] : std::exchange(snapshots_.audit.findings, {})) {
      tell(Notice::Kind::kWrongBook, count, 0, std::move(text));
    }
  }

  void take_from_loop(recovery::Origin feed, const books::Message& message, int64_t now,
                      int64_t loop_began) {
    const books::ScopedFlag flag(log_, books::kFlagSnapshot);
    if (message.type == books::MessageType::kSnapshot) {
      snapshots_.receive(feed, message, now, loop_began);
    } else if (message.type == books::MessageType::kSecurityList) {
      renames.watch(message, keeper.roster, log_,
                    [&] { listings_.from_loop(feed, message, loop_began); });
    } else if (message.type == books::MessageType::kStatus && has_versions_) {
      if (message.time > lost_until_) keeper.learn_phase(message.group, message.details);
    } else if (message.type == books::MessageType::kUnknownTemplate) {
      skip_template(message.template_id);
    } else {
      ++counters.unknown_messages;
    }
  }

  uint32_t index_;
  uint16_t number_;
  bool has_snapshots_;
  bool has_versions_;
  books::EventLog& log_;
  Notices& notices_;
  recovery::SnapshotLoop snapshots_;
  recovery::Listings listings_;
  std::optional<int64_t> loss_ended_;  // a guess, while no message has followed the loss
  int64_t lost_until_ = 0;
  int64_t last_progress_ = 0;
  int64_t timed_at_ = 0;  // when the message that `keeper.time` is of came
  uint64_t refusals_told_ = 0;

 private:
  [[gnu::always_inline]] void apply_entries(const books::Message& message) {
    for (const books::Entry& entry : message.entries) {
      if (entry.type == books::EntryType::kEmptyBook && entry.security_id == 0) [[unlikely]] {
        reset_channel(entry);
      } else {
        keeper.apply(entry, message.details_of(entry), message);
      }
    }
  }

  // A break in RptSeq is one book's trouble, unless the message may be from after a lost reset.
  [[gnu::noinline]] void suspect_restart(uint8_t flags) {
    keeper.rpt_seq_broke = false;
    sequencer.be_wary();
    audit();
    if (!(flags & books::kFlagReplayed) && !sequencer.doubted_lately()) return;
    restart(keeper.time, keeper.applied);
  }

  [[gnu::noinline]] void reset_channel(const books::Entry& entry) {
    ++counters.channel_resets;
    log_.add(books::Action::kReset, entry);
    keeper.reset_channel(entry.time);
    snapshots_.recount();
    keeper.roster.forget_phases();
    listings_.refresh(keeper.time);
  }

  [[gnu::noinline]] void apply_other(const books::Message& message) {
    switch (message.type) {
      case books::MessageType::kHeartbeat:
        return;
      case books::MessageType::kIncremental:
      case books::MessageType::kParts:
        apply_entries(message);
        for (const books::Message& part : message.parts) {
          apply_other(part);
        }
        return;
      case books::MessageType::kUnknownTemplate:
        return skip_template(message.template_id);
      case books::MessageType::kSequenceReset:
        // The other site's numbers went on past this one's reset.
        if (const auto [first, count] = sequencer.take_overrun(); count != 0) {
          report_loss(first, count, keeper.time);
        }
        return restart(keeper.time, before_next());
      case books::MessageType::kSecurityList:
        return renames.watch(message, keeper.roster, log_,
                             [&] { listings_.from_increment(message); });
      case books::MessageType::kStatus: {
        const books::Entry& status = message.entries.front();
        if (status.security_id != 0) return keeper.apply(status, message.details, message);
        return keeper.apply_to_group(message.group, status, message.details);
      }
      case books::MessageType::kNews:
        if (!message.goes_on) log_.add(books::Action::kNews, 0, message.time);
        return notices_.add({.kind = Notice::Kind::kNews,
                             .channel = index_,
                             .time = message.time,
                             .number = message.sequence,
                             .text = {message.bytes.begin(), message.bytes.end()}});
      default:
        ++counters.unknown_messages;
        log_.add(books::Action::kUnknown, 0, message.time).kind = static_cast<char>(message.type);
    }
  }

  void skip_template(uint16_t id) {
    if (Notices::worth_telling(++counters.unknown_templates)) {
      tell(Notice::Kind::kUnknownTemplate, counters.unknown_templates, id);
    }
  }
};

}  // namespace engine
