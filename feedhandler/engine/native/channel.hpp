// One channel: takes datagrams from its three streams, puts the incremental one in order, and hands
// each message to its Applier.
#pragma once

#include "feedhandler/engine/native/applier.hpp"
#include "feedhandler/engine/native/loops.hpp"
#include "recovery/native/sites.hpp"

namespace engine {

// In the order of Stream in config/model.py.
enum class Stream : uint8_t { kIncremental, kSnapshot, kDefinition };

class Channel : public Applier {
 public:
  Channel(uint32_t index, const ChannelOptions& options, std::shared_ptr<support::Reader> reader,
          books::EventLog& log, Notices& notices)
      : Applier(index, options, reader->has_versions(), log, notices),
        silence_(options.silence),
        intake_(index, options.message_bytes, std::move(reader), notices, counters),
        chunks_(options, kChunkLife, true),
        loops_{Loop(options, 0), Loop(options, 1), Loop(options, 2), Loop(options, 3)},
        sites_(sequencer) {}

  bool started() const { return started_; }
  [[gnu::always_inline]] void receive(Stream stream, recovery::Origin feed,
                                      const sources::Datagram& datagram) {
    intake_.datagram = &datagram;
    begin(datagram.time);
    if (stream != Stream::kIncremental) [[unlikely]]
      return receive_loop(stream, feed, datagram);
    ++sequencer.counters[feed].datagrams;
    const support::Cut cut = intake_.cut();
    if (cut.spoilt) [[unlikely]]
      miss(feed, *cut.spoilt);
    for (const support::Piece& piece : cut.pieces) {
      receive_piece(feed, piece);
    }
  }

  // Applies the message that is deferred. Call it before anything else reads or steers the channel.
  [[gnu::always_inline]] void flush() {
    if (!deferred_at_) return;
    const int64_t now = log_.context.ts_recv;
    take(deferred_.sequence, 0, deferred_, deferred_.time,
         *std::exchange(deferred_at_, std::nullopt));
    begin(now);
  }

  void receive_replayed(uint32_t sequence, sources::Bytes message, int64_t now) {
    const sources::Datagram source{.time = now, .payload = message};
    intake_.datagram = &source;
    begin(now);
    if (sites_.split()) return;  // it may be of either numbering
    const support::PaddedBytes padded(message);
    receive_message(recovery::kReplayer, sequence, padded.span(), Verdict::kExamine);
  }

  // Stops waiting for the first gap, if it still begins at `first`.
  void give_up(uint32_t first, int64_t now) {
    begin(now);
    if (sequencer.waiting() && sequencer.gap()->first == first) skip_gap();
  }

  // No more will come: applies what is held.
  void finish(int64_t now) {
    begin(now);
    sequencer.settle(now);
    drain();
    while (sequencer.waiting()) {
      skip_gap();
    }
    snapshots_.finish();
    tell_of_findings();
    log_.end_message();
  }

 private:
  using Verdict = recovery::Sequencer::Verdict;

  static constexpr int64_t kChunkLife = 5'000'000'000;
  // So many messages in a row that don't fit, in a silence, mean that our numbering is the wrong
  // one.
  static constexpr uint32_t kAdriftAfter = 64;

  // A heartbeat may be this fraction of the limit late. In 2013 they came every 30.006 s.
  static constexpr int64_t kLateHeartbeat = 30;

  [[gnu::always_inline]] void receive_piece(recovery::Origin feed, const support::Piece& piece) {
    if (has_versions_ && (piece.number == 0 || piece.version != versions_.current())) [[unlikely]] {
      if (!receive_apart(piece)) return;
    }
    if (sites_.watches(feed)) [[unlikely]]
      return watch(feed, piece);
    if (piece.count != 1) [[unlikely]]
      return receive_chunk(feed, piece);
    const auto verdict = sequencer.route(feed, piece.number, intake_.datagram->time);
    if (verdict != Verdict::kRepeat) receive_message(feed, piece.number, piece.bytes, verdict);
  }

  // A heartbeat, or a packet of another version. True if it is to be put in order after all.
  [[gnu::noinline]] bool receive_apart(const support::Piece& piece) {
    flush();
    const books::Message* message = intake_.decode(piece.bytes);
    if (message == nullptr || message->type == books::MessageType::kUnknown) return false;
    const recovery::Mark next{message->new_sequence, message->time};
    const int64_t heard = std::max(keeper.time, sequencer.newest_time());
    const bool is_first = !versions_.current();
    const auto verdict = versions_.judge(piece.version, next.time, heard);
    if (verdict == recovery::Versions::Verdict::kIgnore) return false;
    if (is_first) {
      const bool resets = message->type == books::MessageType::kSequenceReset;
      snapshots_.begin_version(piece.version, resets ? std::optional(next.time) : std::nullopt);
    }
    if (verdict == recovery::Versions::Verdict::kReset) begin_version(piece.version, next.time);
    if (piece.number == 0 && next.number != 0) hear_heartbeat(next);
    log_.end_message();
    return piece.number != 0;
  }

  void begin_version(uint16_t version, int64_t time) {
    while (sequencer.waiting()) {
      skip_gap();
    }
    snapshots_.version = version;
    if (!started_) return snapshots_.begin_version(version, time);  // nothing has been taken
    sequencer.begin_again();
    announced_.reset();
    last_progress_ = log_.context.ts_recv;
    restart(believable(time), 0);
  }

  // A time that has outrun our own clock is taken to be a wild one.
  int64_t believable(int64_t time) const {
    const int64_t expected = keeper.time + (log_.context.ts_recv - timed_at_);
    return time > expected + recovery::kWild ? expected : std::max(time, keeper.time);
  }

  // `next` is the number that the next packet will have, and when the heartbeat was sent.
  void hear_heartbeat(recovery::Mark next) {
    const int64_t now = log_.context.ts_recv;
    if (!sequencer.has_heard()) {
      sequencer.begin_at(next, now);
      start(next.time);
    } else if (!started_ || next.number > sequencer.next_number()) {
      if (started_) next.time = believable(next.time);
      if (!announced_ || announced_->number < next.number) announced_ = next;
      return sequencer.announce(next.number - 1, now);
    } else if (next.number < sequencer.next_number() || sequencer.waiting()) {
      return;
    }
    // Two in a row that are far from the time which we go by show that it was the wild one.
    const bool is_far = std::abs(next.time - believable(next.time)) > recovery::kWild;
    if (std::exchange(doubts_time_, is_far) && is_far) {
      if (next.time < std::exchange(keeper.time, next.time)) go_back_to(next.time);
      sequencer.set_time(next.time, now);
    }
    keeper.time = believable(next.time);
    last_progress_ = timed_at_ = now;
    if (keeper.silent()) keeper.set_silent(false);
    follow_up();
  }

  void start(int64_t time) {
    started_ = true;
    lose(books::Staleness::kStarting, time, before_next());
    // A real capture may have one loop of definitions, and begin it before any other packet.
    if (has_versions_) listings_.refresh(0);
  }

  [[gnu::noinline]] void receive_chunk(recovery::Origin feed, const support::Piece& piece) {
    if (const auto whole = intake_.join(chunks_, sequencer.chunk_key(feed, piece.number), piece)) {
      receive_message(feed, piece.number, whole->span(), Verdict::kExamine);
    } else {
      sequencer.sight(feed, piece.number, intake_.datagram->time, false);
    }
  }

  // The frame's number opens a gap, whether or not its message can be read.
  [[gnu::noinline]] void miss(recovery::Origin origin, uint32_t number) {
    if (origin == recovery::kReplayer || sites_.watches(origin)) return;
    sequencer.sight(origin, number, intake_.datagram->time, true);
  }

  // A frame of a feed whose numbering is not followed, or not yet.
  [[gnu::noinline]] void watch(recovery::Origin feed, const support::Piece& piece) {
    flush();
    const books::Message* message = piece.count == 1 ? intake_.decode(piece.bytes) : nullptr;
    if (message == nullptr) return;
    switch (sites_.hear(feed, {piece.number, message->time}, keeper.silent())) {
      case recovery::Sites::Verdict::kDrop:
        return;
      case recovery::Sites::Verdict::kRejoin:
        sequencer.forget_feed(feed);
        return tell(Notice::Kind::kSitesAgree, 1, feed);
      case recovery::Sites::Verdict::kResume:
        return resume(feed, piece.number, *message);
    }
  }

  void resume(recovery::Origin feed, uint32_t number, const books::Message& message) {
    books::MessageHeader header = message;
    header.sequence = number;
    sequencer.resume_at(feed, header);
    chunks_.clear();
    tell(Notice::Kind::kSitesDiffer, ++splits_, sites_.dropped());
    restart(message.time, before_next());
    apply(feed, message, intake_.datagram->time);
  }

  // The message shows that the feeds number differently, or that a reset has gone by unseen.
  [[gnu::noinline]] void disagree(recovery::Origin origin, uint32_t number, Verdict verdict,
                                  const books::Message& message, sources::Bytes bytes) {
    const recovery::Mark mark{number, message.time};
    // Both feeds are past whatever is missing before the reset.
    while (verdict == Verdict::kGoesOn && sequencer.holds_before_reset()) {
      skip_gap();
    }
    if (verdict == Verdict::kGoesOn && sequencer.reset_is_pending()) {
      sites_.follow(origin);
      if (sites_.hear(origin, mark, false) == recovery::Sites::Verdict::kResume) {
        resume(origin, number, intake_.read(bytes));
      }
      return;
    }
    if (origin != recovery::kReplayer && sequencer.is_up_to_date(recovery::other_than(origin))) {
      drop_feed(origin, mark);
    }
    if (verdict == Verdict::kNoCopy) {
      restart(std::max(keeper.time, mark.time), keeper.applied);
      log_.end_message();
    }
  }

  void drop_feed(recovery::Origin feed, recovery::Mark its_last) {
    sites_.drop(feed, its_last);
    sequencer.disown(feed);
    tell(Notice::Kind::kSitesDiffer, ++splits_, feed);
  }

  void receive_message(recovery::Origin origin, uint32_t sequence, sources::Bytes bytes,
                       Verdict verdict) {
    books::Message* message = intake_.decode(bytes);
    if (message == nullptr) [[unlikely]]
      return miss(origin, sequence);
    // A Sequence Reset is known by its type, whatever its tag 34 says.
    if (message->sequence != sequence && message->type != books::MessageType::kSequenceReset)
        [[unlikely]] {
      intake_.malformed("the frame's sequence number is not the message's");
      const bool is_next = message->sequence == sequencer.next_number();
      return miss(origin, is_next ? message->sequence : sequence);
    }
    if (verdict == Verdict::kNext && sequencer.predates_start(*message)) [[unlikely]]
      verdict = Verdict::kExamine;
    if (verdict == Verdict::kNext && message->type == books::MessageType::kIncremental &&
        !keeper.silent() && started_ && !sequencer.waiting() && !loss_ended_) [[likely]] {
      return defer(origin, *message);
    }
    flush();
    if (verdict == Verdict::kExamine) [[unlikely]] {
      books::MessageHeader header = *message;
      header.sequence = sequence;
      verdict = sequencer.admit(origin, header, bytes, intake_.datagram->time);
      if (verdict == Verdict::kNoCopy || verdict == Verdict::kGoesOn) {
        return disagree(origin, sequence, verdict, *message, bytes);
      }
      if (const auto feed = sequencer.take_apart(); feed && feed != origin) {
        drop_feed(*feed, {UINT32_MAX, message->time});
      }
      if (sequencer.doubted_lately() && !std::exchange(doubted_, true)) audit();
      doubted_ = sequencer.doubted_lately();
      // Behind a gap, a slow feed's repeats are no sign of that.
      const bool stuck = keeper.silent() && !sequencer.waiting();
      if (verdict == Verdict::kRepeat && stuck && ++misplaced_ % kAdriftAfter == 0) {
        sequencer.cast_adrift();
      }
    }
    if (verdict == Verdict::kNext) apply(origin, *message, intake_.datagram->time);
    if (sequencer.waiting()) [[unlikely]] {
      drain();
      while (sequencer.overfull()) {
        skip_gap();
      }
    }
  }

  // A message is applied only after the next one is decoded, or at the end of the batch. By then
  // its orders have come from memory into the cache.
  void defer(recovery::Origin origin, books::Message& message) {
    for (const books::Entry& entry : message.entries) {
      if (const books::Book* book = keeper.book_for(entry)) book->prefetch(entry);
    }
    flush();
    for (const books::Entry& entry : message.entries) {
      if (const books::Book* book = keeper.book_for(entry)) book->prefetch_order(entry);
    }
    const int64_t time = sequencer.advance(origin, message, intake_.datagram->time);
    static_cast<books::MessageHeader&>(deferred_) = message;
    deferred_.entries.swap(message.entries);
    deferred_.details.swap(message.details);
    deferred_.time = time;
    deferred_at_ = intake_.datagram->time;
  }

  [[gnu::noinline]] void drain() {
    const int64_t now = log_.context.ts_recv;
    while (const auto held = sequencer.take_ready()) {
      const support::PaddedBytes padded(held->bytes);
      apply(held->origin, intake_.read(padded.span()), held->received);
      last_progress_ = std::max(last_progress_, now);
    }
    begin(now);
  }

  [[gnu::noinline]] void skip_gap() {
    if (sequencer.drop_outdated() && !sequencer.waiting()) {
      restart(keeper.time, keeper.applied);  // which run the books are of is no longer sure
      return log_.end_message();
    }
    const recovery::Gap gap = *sequencer.gap();
    // With no message after the gap, it ended before now, by the exchange's clock.
    std::optional<int64_t> resumed = sequencer.resume_time();
    if (!resumed && announced_ && announced_->number > gap.last) resumed = announced_->time;
    const int64_t time = resumed.value_or(keeper.time + log_.context.ts_recv - timed_at_);
    const int64_t before = keeper.time;
    const bool was_silent = keeper.silent();
    const bool restarted = sequencer.skip(log_.context.ts_recv);
    if (restarted) {
      restart(time, before_next());
    } else if (gap.kind != recovery::Gap::Kind::kStart) {
      const uint32_t count = sequencer.next_number() - gap.first;
      report_loss(gap.first, count, time);
      lose(books::Staleness::kGap, time, before_next(), resumed.has_value());
      if (was_silent && resumed && !has_versions_ &&
          (time - before) / (int64_t{count} + 1) > silence_) {
        restart(time, before_next());
      }
    }
    log_.end_message();
    drain();
  }

  void apply(recovery::Origin origin, const books::Message& message, int64_t received) {
    log_.context.ts_recv = received;
    if (!started_ || keeper.silent()) [[unlikely]]
      wake(message);
    // The definitions must be from after the loss, which this message at last puts a time to.
    if (const auto guess = std::exchange(loss_ended_, std::nullopt);
        guess && *guess < message.time) {
      listings_.refresh(std::min(message.time, *guess + silence_));
    }
    const uint32_t number = sequencer.next_number();
    const int64_t time = sequencer.advance(origin, message, received);
    take(number, origin == recovery::kReplayer ? books::kFlagReplayed : 0, message, time, received);
  }

  // Heartbeats use up numbers (§4.1.1). So the next number ends a silence only if it was sent soon
  // after the last; otherwise the numbers began again unheard, and have reached the old ones.
  [[gnu::noinline]] void wake(const books::MessageHeader& next) {
    misplaced_ = 0;
    if (!started_) {
      start(next.time);
    } else if (has_versions_ || next.time - keeper.time <= silence_ + silence_ / kLateHeartbeat) {
      keeper.set_silent(false);
    } else if (next.type != books::MessageType::kSequenceReset) {
      restart(next.time, before_next());
    }
  }

  [[gnu::noinline]] void receive_loop(Stream stream, recovery::Origin feed,
                                      const sources::Datagram& datagram) {
    flush();
    const bool is_snapshot = stream == Stream::kSnapshot;
    ++(is_snapshot ? counters.snapshot_datagrams : counters.definition_datagrams);
    Loop& loop = loops_[is_snapshot * 2 + feed];
    const bool in_step = started_ && sequencer.in_step();
    if (in_step && !is_snapshot && !needs_definitions()) return loop.leave();
    loop.receive(intake_, [&](const books::Message& message) {
      snapshots_.two_numberings = sites_.split();
      if (message.type == books::MessageType::kSnapshot && !sites_.fits(message)) return;
      take_from_loop(feed, message, datagram.time, loop.began());
    });
    tell_of_refusals();
    tell_of_findings();
    log_.end_message();
  }

  int64_t silence_;
  bool started_ = false;
  bool doubted_ = false;
  uint64_t splits_ = 0;
  bool doubts_time_ = false;
  uint32_t misplaced_ = 0;
  Intake intake_;
  books::Message deferred_;
  std::optional<int64_t> deferred_at_;
  recovery::Reassembler chunks_;
  std::array<Loop, 4> loops_;
  recovery::Sites sites_;
  recovery::Versions versions_;
  std::optional<recovery::Mark> announced_;  // by the first heartbeat that was furthest ahead
};

}  // namespace engine
