// Publishes an engine in a segment: for each batch the slots, then the channels' positions, then
// the events. All but the constructor is called under the engine's lock.
#pragma once

#include "feedhandler/engine/native/engine.hpp"
#include "feedhandler/shm/native/segment.hpp"
#include "feedhandler/shm/native/slot.hpp"

namespace shm {

class Writer : public engine::Output {
 public:
  // A definition that Python is to describe: (entry, channel index, security id).
  using Due = std::tuple<uint32_t, uint32_t, uint64_t>;

  Writer(const engine::Engine& engine, int file) : engine_(engine) {
    segment_.emplace(file, true);
    for (const engine::Channel& channel : engine.channels()) {
      const auto index = static_cast<uint16_t>(channels_.size());
      channels_.push_back(
          {.source = &channel, .record = &segment_->channel(index), .index = index});
    }
    followed_.reserve(segment_->header().instrument_capacity);
    changed_.reserve(segment_->header().instrument_capacity);
  }

  // Publishes what the engine holds. The events go on from those of the writer `before`, if any.
  void start(const Writer* before) {
    if (before != nullptr && before->segment_) segment_->copy_ring(*before->segment_);
    for (Channel& channel : channels_) {
      sweep(channel);
    }
    flush();
  }

  void on_events(const engine::Engine&, std::span<const books::Event> events) override {
    if (!segment_) return;
    Channel* channel = &channels_.front();
    for (const books::Event& event : events) {
      if (event.security_id == 0) continue;
      if (event.channel != channel->source->number()) [[unlikely]] {
        channel = &*std::ranges::find(channels_, event.channel,
                                      [](const Channel& one) { return one.source->number(); });
      }
      note(*channel, event);
    }
    flush();
    segment_->ring().write(events);
    flushed_ = true;
  }

  // A heartbeat moves a channel on, and a snapshot can refresh a state, with no event at all.
  void on_datagrams(std::span<const sources::Datagram>) override { end_batch(); }
  void on_command(const engine::Command&, sources::Bytes, int64_t) override { end_batch(); }

  // Returns how many instruments have found no slot.
  uint64_t beat(const std::vector<Health>& healths, uint64_t heartbeat) {
    if (!segment_) return unpublished_;
    for (size_t index = 0; index < healths.size(); ++index) {
      segment_->health(index).write(healths[index]);
    }
    // The definition loop changes a definition with no event.
    for (Channel& channel : channels_) {
      const uint64_t datagrams = channel.source->counters.definition_datagrams;
      if (std::exchange(channel.definition_datagrams, datagrams) != datagrams) sweep(channel);
    }
    flush();
    segment_->pulse().heartbeat.store(heartbeat, std::memory_order_release);
    return unpublished_;
  }

  std::optional<Due> take_due() {
    if (!segment_ || due_.empty()) return {};
    const uint32_t index = due_.front();
    due_.pop_front();
    Followed& followed = followed_[index];
    followed.due = false;
    return Due{index, followed.channel, followed.tracked->instrument.security_id};
  }

  void describe(uint32_t index, const Description& description) {
    if (!segment_) return;
    Seqlock lock = segment_->entry(index);
    auto entry = lock.peek<DirectoryEntry>(0);
    entry.description = description;
    entry.flags |= DirectoryEntry::kDescribed;
    if (!followed_.at(index).due) entry.flags &= ~DirectoryEntry::kDescriptionDue;
    lock.write(entry);
  }

  // The engine may go on, unpublished.
  void close() {
    if (segment_) segment_->pulse().state.store(kStopped, std::memory_order_release);
    segment_.reset();
    channels_.clear();
    followed_ = std::vector<Followed>();
    changed_ = std::vector<uint32_t>();
    due_.clear();
  }

 private:
  static constexpr uint32_t kNoSlot = UINT32_MAX;

  struct Place {
    uint64_t key = 0;  // the security id
    uint32_t index = kNoSlot;
  };

  struct Channel {
    const engine::Channel* source;
    ChannelRecord* record;
    uint16_t index;
    books::FlatMap<Place> places{};
    uint64_t position = 0;  // as published
    // How many instruments want a snapshot: among those with a slot, as their slots have it, and
    // among the others, at the last sweep.
    size_t wanting = 0;
    size_t wanting_unpublished = 0;
    uint64_t wants_begun = 0;  // of which the slots know
    uint64_t definition_datagrams = 0;
  };

  struct Followed {
    SlotWriter slot;
    const recovery::Tracked* tracked;
    uint16_t channel;
    bool wants_snapshot = false;
    bool listed = false;
    bool due = false;
    // Held, so that no later definition can come to have its address.
    std::shared_ptr<const std::string> definition{};
  };

  static uint64_t position_of(const Channel& channel) {
    return channel.source->counters.sequence_resets << 32 | channel.source->keeper.applied;
  }

  [[gnu::always_inline]] void note(Channel& channel, const books::Event& event) {
    const Place* place = channel.places.find(event.security_id);
    if (place == nullptr) [[unlikely]] {
      const recovery::Tracked* tracked = channel.source->keeper.roster.find(event.security_id);
      if (tracked != nullptr && tracked->active) follow(channel, *tracked);
      return;
    }
    if (place->index == kNoSlot) return;
    SlotWriter& slot = followed_[place->index].slot;
    const bool was_changed = slot.changed();
    slot.note(event);
    if (slot.changed() && !was_changed) changed_.push_back(place->index);
  }

  [[gnu::noinline]] void follow(Channel& channel, const recovery::Tracked& tracked) {
    Place& place = *channel.places.insert(tracked.instrument.security_id).first;
    if (followed_.size() == segment_->header().instrument_capacity) {
      segment_->pulse().unpublished.store(++unpublished_, std::memory_order_release);
      return;
    }
    place.index = static_cast<uint32_t>(followed_.size());
    const SlotWriter slot(segment_->slot(place.index), segment_->header().levels);
    followed_.push_back({.slot = slot, .tracked = &tracked, .channel = channel.index});
    changed_.push_back(place.index);
  }

  // Looks at every instrument for what changed with no event.
  [[gnu::noinline]] void sweep(Channel& channel) {
    channel.wanting_unpublished = 0;
    for (const recovery::Tracked& tracked : channel.source->keeper.roster.all()) {
      const uint64_t security_id = tracked.instrument.security_id;
      if (tracked.active && channel.places.find(security_id) == nullptr) follow(channel, tracked);
      const Place* place = channel.places.find(security_id);
      if (place == nullptr || place->index == kNoSlot) {
        channel.wanting_unpublished += tracked.wants_snapshot;
        continue;
      }
      Followed& followed = followed_[place->index];
      if (followed.wants_snapshot == tracked.wants_snapshot && !entry_changed(followed)) continue;
      if (!followed.slot.changed()) changed_.push_back(place->index);
      followed.slot.note_all();
    }
  }

  void end_batch() {
    if (segment_ && !std::exchange(flushed_, false)) flush();
  }

  void flush() {
    write_changed();
    for (Channel& channel : channels_) {
      // The first count alone would miss one want that ends as another begins.
      const recovery::Keeper& keeper = channel.source->keeper;
      if (channel.wanting + channel.wanting_unpublished != keeper.wanting() ||
          channel.wants_begun != keeper.wants_begun()) [[unlikely]] {
        sweep(channel);
        write_changed();
        channel.wants_begun = keeper.wants_begun();
      }
      const uint64_t position = position_of(channel);
      if (std::exchange(channel.position, position) != position) {
        channel.record->position.store(position, std::memory_order_release);
      }
    }
  }

  void write_changed() {
    for (const uint32_t index : changed_) {
      Followed& followed = followed_[index];
      const recovery::Tracked& tracked = *followed.tracked;
      Channel& channel = channels_[followed.channel];
      if (followed.wants_snapshot != tracked.wants_snapshot) [[unlikely]] {
        followed.wants_snapshot = tracked.wants_snapshot;
        tracked.wants_snapshot ? ++channel.wanting : --channel.wanting;
        channel.wants_begun += tracked.wants_snapshot;
        followed.slot.note_all();
      }
      const bool may_be_redefined = followed.slot.state_changed();
      followed.slot.write(tracked, position_of(channel), engine_.now);
      if (may_be_redefined && entry_changed(followed)) [[unlikely]]
        write_entry(index);
    }
    changed_.clear();
  }

  static bool entry_changed(const Followed& followed) {
    return followed.listed != followed.tracked->active ||
           followed.definition != followed.tracked->instrument.definition.message;
  }

  [[gnu::noinline]] void write_entry(uint32_t index) {
    Followed& followed = followed_[index];
    const books::Instrument& instrument = followed.tracked->instrument;
    const bool was_listed = std::exchange(followed.listed, followed.tracked->active);
    followed.definition = instrument.definition.message;

    Seqlock lock = segment_->entry(index);
    const auto before = lock.peek<DirectoryEntry>(0);
    DirectoryEntry entry = before;
    entry.security_id = instrument.security_id;
    entry.channel = channels_[followed.channel].source->number();
    entry.channel_index = followed.channel;
    entry.flags &= ~DirectoryEntry::kListed;
    if (followed.listed) {  // a delisted instrument keeps its name, for its last events
      entry.flags = DirectoryEntry::kListed | (was_listed ? before.flags : 0);
      entry.symbol = {};
      instrument.symbol.copy(entry.symbol.data(), entry.symbol.size() - 1);
    }
    if (followed.listed && followed.definition != nullptr) {
      entry.flags |= DirectoryEntry::kDescriptionDue;
      if (!std::exchange(followed.due, true)) due_.push_back(index);
    }
    lock.write(entry);

    Pulse& pulse = segment_->pulse();
    if (index >= count_)
      pulse.instrument_count.store(count_ = index + 1, std::memory_order_release);
    if (was_listed != followed.listed || entry.symbol != before.symbol) {
      pulse.directory_revision.store(++revision_, std::memory_order_release);
    }
  }

  const engine::Engine& engine_;
  std::optional<Segment> segment_;
  std::vector<Channel> channels_;
  std::vector<Followed> followed_;  // by slot
  std::vector<uint32_t> changed_;
  std::deque<uint32_t> due_;
  uint64_t count_ = 0;
  uint64_t revision_ = 0;
  uint64_t unpublished_ = 0;
  bool flushed_ = false;  // by this batch's events
};

}  // namespace shm
