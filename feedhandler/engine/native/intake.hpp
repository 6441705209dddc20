// Turns a channel's frames into messages. What it can't is counted, reported, and so lost.
#pragma once

#include "feedhandler/engine/native/message_reader.hpp"
#include "feedhandler/engine/native/notices.hpp"
#include "feedhandler/sources/native/datagram.hpp"
#include "recovery/native/reassembler.hpp"

namespace engine {

static_assert(sources::kPadding >= fast::kPadding);

struct ChannelCounters {
  uint64_t messages = 0;
  uint64_t lost = 0;  // messages that were given up
  uint64_t sequence_resets = 0;
  uint64_t channel_resets = 0;
  uint64_t malformed = 0;
  uint64_t unknown_templates = 0;
  uint64_t unknown_messages = 0;
  uint64_t snapshot_datagrams = 0;
  uint64_t definition_datagrams = 0;
};

class Intake {
 public:
  Intake(uint32_t channel, size_t message_bytes, MessageReader& reader, Notices& notices,
         ChannelCounters& counters)
      : channel_(channel),
        message_bytes_(message_bytes),
        reader_(reader),
        notices_(notices),
        counters_(counters) {}

  const sources::Datagram* datagram = nullptr;  // the one being received

  // False if the datagram is not made of whole frames.
  [[gnu::always_inline]] bool is_framed() {
    const char* fault = sources::framing_fault(datagram->payload);
    if (fault != nullptr) [[unlikely]]
      malformed(fault);
    return fault == nullptr;
  }

  // Null if the message is bad.
  [[gnu::always_inline]] const books::Message* decode(sources::Bytes bytes) {
    try {
      if (bytes.size() > message_bytes_) [[unlikely]]
        fast::fail(kTooLarge);
      return &read(bytes);
    } catch (const fast::UnknownTemplate& error) {
      tell(Notice::Kind::kUnknownTemplate, ++counters_.unknown_templates, error.id, {});
    } catch (const fast::Malformed& error) {
      malformed(error.what());
    }
    return nullptr;
  }

  // For a message that has been decoded before.
  [[gnu::noinline]] const books::Message& read(sources::Bytes bytes) { return reader_.read(bytes); }

  // The whole message, if this chunk completes it.
  std::optional<fast::PaddedBytes> join(recovery::Reassembler& chunks, uint64_t key,
                                        const sources::Frame& frame) {
    using Joined = recovery::Reassembler::Result;
    std::vector<uint8_t> whole;
    const recovery::Chunk chunk{frame.chunk_count, frame.chunk, frame.body};
    const Joined joined = chunks.add(key, chunk, datagram->time, whole);
    if (joined == Joined::kTooLarge) malformed(kTooLarge);
    if (joined != Joined::kWhole) return {};
    return fast::PaddedBytes(whole);
  }

  [[gnu::noinline]] void malformed(const char* why) {
    tell(Notice::Kind::kMalformed, ++counters_.malformed, 0, why);
  }

 private:
  static constexpr char kTooLarge[] = "a message is larger than the limit message_bytes";

  [[gnu::noinline]] void tell(Notice::Kind kind, uint64_t count, uint64_t number,
                              std::string text) {
    if (!Notices::worth_telling(count)) return;
    notices_.add({kind, channel_, datagram->time, datagram->file, datagram->packet, count, number,
                  std::move(text)});
  }

  uint32_t channel_;
  size_t message_bytes_;
  MessageReader& reader_;
  Notices& notices_;
  ChannelCounters& counters_;
};

}  // namespace engine
