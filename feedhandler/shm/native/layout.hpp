// The records of a shared-memory segment. docs/shared-memory.md gives each offset, and
// shm/layout.py mirrors them. Any change but a use for reserved bytes needs a new kFormat.
#pragma once

#include <array>
#include <bit>

#include "books/native/ladder.hpp"
#include "feedhandler/shm/native/ring.hpp"
#include "feedhandler/shm/native/seqlock.hpp"

namespace shm {

static_assert(std::endian::native == std::endian::little);

inline constexpr std::array<char, 8> kMagic{'F', 'E', 'E', 'D', 'H', 'S', 'H', 'M'};
inline constexpr uint32_t kFormat = 1;

// What never changes once the file has its name.
struct Header {
  std::array<char, 8> magic;
  uint32_t format;
  uint32_t levels;
  uint64_t file_size;
  uint64_t run_id;
  uint32_t channel_count;
  uint32_t instrument_capacity;
  uint64_t ring_capacity;
  uint32_t slot_size;
  uint32_t pid;
  int64_t started;
  uint64_t channels_offset;
  uint64_t directory_offset;
  uint64_t slots_offset;
  uint64_t ring_offset;

  bool operator==(const Header&) const = default;
};
static_assert(sizeof(Header) == 96);

enum RunState : uint64_t { kRunning = 1, kStopped, kReplaced };

inline constexpr size_t kPulseOffset = 128;
inline constexpr size_t kHeaderSize = 256;

// What does change in the header.
struct Pulse {
  Word state;
  Word heartbeat;  // CLOCK_MONOTONIC
  Word instrument_count;
  Word directory_revision;
  Word unpublished;
};

using Health = std::array<uint64_t, 38>;

struct ChannelRecord {
  Word position;  // Sequence Resets << 32 | the last number applied, so that it only grows
  uint64_t number;
  std::array<char, 48> id;
  Word health_version;
  Health health;
  uint64_t reserved;
};
static_assert(sizeof(ChannelRecord) == 384);

// The fields of a definition. Python makes them, off the hot path.
using Description = std::array<uint64_t, 24>;

// A directory entry, after its version word.
struct DirectoryEntry {
  enum Flag : uint32_t { kListed = 1, kDescribed = 2, kDescriptionDue = 4 };

  uint64_t security_id;
  uint16_t channel;
  uint16_t channel_index;
  uint32_t flags;
  std::array<char, 40> symbol;
  Description description;

  bool operator==(const DirectoryEntry&) const = default;
};
inline constexpr size_t kEntrySize = sizeof(Word) + sizeof(DirectoryEntry);
static_assert(kEntrySize == 256);

struct SlotState {
  enum Flag : uint32_t {
    kStateStale = 1,
    kDelisted = 2,
    kHasTrade = 4,
    kHasHigh = 8,
    kHasLow = 16,
    kHasTheoreticalOpen = 32,
  };

  uint64_t security_id;
  uint32_t stale_reason;
  uint32_t flags;
  uint32_t status;
  uint32_t phase;
  int64_t auction_end;
};

struct SlotCounts {
  std::array<uint32_t, 2> levels;  // by books::Side
  uint32_t source_depth;
  uint16_t session;
  uint16_t trade_session;
};

struct Mark {
  int64_t price;
  int64_t size;
  int64_t time;
};

struct SlotStatistics {
  Mark trade;
  uint64_t trade_id;
  uint32_t buyer;
  uint32_t seller;
  uint32_t conditions;
  uint32_t stale_cause;  // the exact reason, where stale_reason can only come near it
  Mark high;
  Mark low;
  Mark theoretical_open;
};

// A slot, after its version word. The bids follow, and then the offers.
struct SlotHead {
  uint64_t position;
  SlotState state;
  SlotCounts counts;
  SlotStatistics statistics;
  int64_t ts_recv;
};
static_assert(sizeof(Word) + sizeof(SlotHead) == 192 && sizeof(books::Level) == 24);

// The four numbers from which every offset follows.
struct Shape {
  uint32_t levels;
  uint32_t channels;
  uint32_t instruments;
  uint64_t events;

  bool valid() const {
    return levels >= 1 && levels <= 1000 && channels >= 1 && channels <= 65535 &&
           instruments >= 1 && instruments <= 1 << 24 && std::has_single_bit(events) &&
           events <= uint64_t{1} << 32;
  }

  size_t slot_payload() const { return sizeof(SlotHead) + 2 * levels * sizeof(books::Level); }

  Header header(uint64_t run_id, uint32_t pid, int64_t started) const {
    const auto slot_size = static_cast<uint32_t>((sizeof(Word) + slot_payload() + 63) / 64 * 64);
    const uint64_t directory = kHeaderSize + uint64_t{channels} * sizeof(ChannelRecord);
    const uint64_t slots = directory + uint64_t{instruments} * kEntrySize;
    const uint64_t ring = slots + uint64_t{instruments} * slot_size;
    return {.magic = kMagic,
            .format = kFormat,
            .levels = levels,
            .file_size = ring + Ring::size_for(events),
            .run_id = run_id,
            .channel_count = channels,
            .instrument_capacity = instruments,
            .ring_capacity = events,
            .slot_size = slot_size,
            .pid = pid,
            .started = started,
            .channels_offset = kHeaderSize,
            .directory_offset = directory,
            .slots_offset = slots,
            .ring_offset = ring};
  }
};

}  // namespace shm
