// Turns a channel's datagrams into messages. What it can't is counted, reported, and so lost.
#pragma once

#include <memory>

#include "feedhandler/engine/native/notices.hpp"
#include "feedhandler/sources/native/datagram.hpp"
#include "feedhandler/sources/native/recognition.hpp"
#include "feedhandler/support/native/reader.hpp"
#include "recovery/native/reassembler.hpp"

namespace engine {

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
  Intake(uint32_t channel, size_t message_bytes, std::shared_ptr<support::Reader> reader,
         Notices& notices, ChannelCounters& counters)
      : channel_(channel),
        message_bytes_(message_bytes),
        reader_(std::move(reader)),
        notices_(notices),
        counters_(counters) {}

  const sources::Datagram* datagram = nullptr;  // the one being received

  bool has_versions() const { return reader_->has_versions(); }

  [[gnu::always_inline]] support::Cut cut() {
    const support::Cut cut = reader_->cut(datagram->payload);
    if (cut.fault != nullptr) [[unlikely]]
      malformed(cut.fault);
    return cut;
  }

  // Null if the message is bad.
  [[gnu::always_inline]] books::Message* decode(sources::Bytes bytes,
                                                std::optional<size_t> lane = {}) {
    try {
      if (bytes.size() > message_bytes_) [[unlikely]]
        support::fail(kTooLarge);
      return lane ? &reader_->read_in_loop(bytes, *lane) : &read(bytes);
    } catch (const support::UnknownTemplate& error) {
      tell(Notice::Kind::kUnknownTemplate, ++counters_.unknown_templates, error.id, {});
    } catch (const support::Malformed& error) {
      malformed(error.what());
    }
    return nullptr;
  }

  // For a message that has been decoded before.
  books::Message& read(sources::Bytes bytes) { return reader_->read(bytes); }

  // The whole message, if this chunk completes it.
  std::optional<support::PaddedBytes> join(recovery::Reassembler& chunks, uint64_t key,
                                           const support::Piece& piece) {
    using Joined = recovery::Reassembler::Result;
    std::vector<uint8_t> whole;
    const recovery::Chunk chunk{piece.count, piece.chunk, piece.bytes};
    const Joined joined = chunks.add(key, chunk, datagram->time, whole);
    if (joined == Joined::kTooLarge) malformed(kTooLarge);
    if (joined != Joined::kWhole) return {};
    return support::PaddedBytes(whole);
  }

  [[gnu::noinline]] void malformed(const char* why) {
    const char* other = sources::other_encoding(datagram->payload, reader_->has_versions());
    tell(Notice::Kind::kMalformed, ++counters_.malformed, 0, other != nullptr ? other : why);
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
  std::shared_ptr<support::Reader> reader_;
  Notices& notices_;
  ChannelCounters& counters_;
};

}  // namespace engine
