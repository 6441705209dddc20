// Packets out of the bytes of a pcap or pcapng file. A "word" is 32 bits in the file's byte order.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <vector>

#include "feedhandler/sources/native/datagram.hpp"

namespace sources {

struct Packet {
  int64_t time = 0;
  Bytes bytes;
  uint32_t wire_size = 0;  // more than was kept, if the snap length cut it
  uint16_t link = 0;
};

// What the start of a buffer held. With no size and no fault, more bytes are needed.
struct Record {
  size_t size = 0;
  bool is_packet = false;
  const char* fault = nullptr;
  bool is_new_file = false;  // joined end to end; any `size` is a cut record before it
};

struct ByteOrder {
  bool swapped = false;

  uint16_t half(const uint8_t* at) const {
    return swapped ? __builtin_bswap16(load<uint16_t>(at)) : load<uint16_t>(at);
  }
  uint32_t word(const uint8_t* at) const {
    return swapped ? __builtin_bswap32(load<uint32_t>(at)) : load<uint32_t>(at);
  }
  uint64_t double_word(const uint8_t* at) const {
    return swapped ? __builtin_bswap64(load<uint64_t>(at)) : load<uint64_t>(at);
  }

 private:
  template <class Integer>
  static Integer load(const uint8_t* at) {
    Integer value;
    std::memcpy(&value, at, sizeof value);
    return value;
  }
};

inline constexpr uint32_t kSectionMagic = 0x0a0d0d0a;
inline constexpr uint32_t kOrderMagic = 0x1a2b3c4d;

class Pcap {
 public:
  static constexpr size_t kFileHeader = 24;
  static constexpr size_t kPacketHeader = 16;

  // Of 8 bytes. The version counts too, since a magic number alone is also a packet's time.
  [[gnu::noinline]] static bool begins(const uint8_t* at) {
    return std::ranges::any_of(std::array{ByteOrder{false}, ByteOrder{true}}, [&](auto order) {
      return is_magic(order.word(at)) && order.half(at + 4) == 2 && order.half(at + 6) <= 4;
    });
  }

  // Where a file that was cut short has another joined to it, the new header is inside a record.
  [[gnu::noinline]] static Record file_within(Bytes input, size_t record, Record otherwise) {
    for (size_t at = 1; at < record && at + 12 <= input.size(); ++at) {
      if (may_begin_a_file(&input[at]) && begins_a_file(&input[at])) {
        return {.size = at, .is_new_file = true};
      }
    }
    return otherwise;
  }

  // False if these kFileHeader bytes don't begin a pcap file.
  bool open(const uint8_t* header) {
    for (const bool swapped : {false, true}) {
      order_ = {swapped};
      const uint32_t magic = order_.word(header);
      if (!is_magic(magic)) continue;
      packet_header_ = magic == kModifiedMagic ? kPacketHeader + 8 : kPacketHeader;
      tick_ = magic == kNanoMagic ? 1 : 1000;
      link_ = static_cast<uint16_t>(order_.word(header + 20));  // the rest describes the FCS
      return true;
    }
    return false;
  }

  uint16_t link() const { return link_; }

  [[gnu::always_inline]] Record read(Bytes input, Packet& packet) const {
    if (input.size() < kPacketHeader) return {};
    const uint8_t* at = input.data();
    for (size_t ahead = 512; ahead <= 640; ahead += 64) {
      __builtin_prefetch(at + ahead);
    }
    if (may_begin_a_file(at) && begins_a_file(at)) [[unlikely]]
      return {.is_new_file = true};
    const uint32_t size = order_.word(at + 8);
    if (size > kLargestPacket) {
      return file_within(input, kPacketHeader, {.fault = "a packet's length is damaged"});
    }
    const size_t end = packet_header_ + size;
    if (input.size() < end) return {};
    if (input.size() >= end + kPacketHeader && is_far(at, at + end)) [[unlikely]] {
      const Record joined = begins_a_file(at + end) ? Record{} : file_within(input, end, {});
      if (joined.is_new_file) return joined;
    }
    packet.time = int64_t{order_.word(at)} * 1'000'000'000 + int64_t{order_.word(at + 4)} * tick_;
    packet.bytes = {at + packet_header_, size};
    packet.wire_size = order_.word(at + 12);
    packet.link = link_;
    return {end, true};
  }

 private:
  static constexpr uint32_t kMicroMagic = 0xa1b2c3d4;
  static constexpr uint32_t kNanoMagic = 0xa1b23c4d;
  static constexpr uint32_t kModifiedMagic = 0xa1b2cd34;  // Kuznetzov's, as some routers write
  static constexpr uint32_t kLargestPacket = 1 << 20;

  // Whether two packets' times are more than a day apart, as when the second is no packet.
  [[gnu::always_inline]] bool is_far(const uint8_t* one, const uint8_t* next) const {
    constexpr uint32_t kDay = 86'400;
    return order_.word(next) - order_.word(one) + kDay > 2 * kDay;
  }

  static bool is_magic(uint32_t word) {
    return word == kMicroMagic || word == kNanoMagic || word == kModifiedMagic;
  }

  [[gnu::always_inline]] static bool may_begin_a_file(const uint8_t* at) {
    const uint32_t word = ByteOrder{}.word(at);
    return word >> 16 == 0xa1b2 || (word & 0xffff) == 0xb2a1 || word == kSectionMagic;
  }

  [[gnu::noinline]] static bool begins_a_file(const uint8_t* at) {
    if (big32(at) != kSectionMagic) return begins(at);
    return big32(at + 8) == kOrderMagic || big32(at + 8) == __builtin_bswap32(kOrderMagic);
  }

  ByteOrder order_;
  size_t packet_header_ = kPacketHeader;
  int64_t tick_ = 1;
  uint16_t link_ = 0;
};

class Pcapng {
 public:
  // Reads one section. `time` is that of the packet before it.
  explicit Pcapng(int64_t time = 0) : time_(time) {}

  static bool begins(const uint8_t* at) { return big32(at) == kSection; }

  Record read(Bytes input, Packet& packet) {
    constexpr size_t kFraming = 12;  // the type, and the length before and after the body
    if (input.size() < kFraming) return {};
    const uint8_t* at = input.data();
    if (Pcap::begins(at) || (begins(at) && in_section_)) return {.is_new_file = true};
    if (begins(at)) {
      order_.swapped = ByteOrder{}.word(at + 8) != kOrderMagic;
      if (order_.word(at + 8) != kOrderMagic) return {.fault = "a section's header is damaged"};
    }
    const uint32_t size = order_.word(at + 4);
    if (size < kFraming || size % 4 != 0 || size > kLargestBlock) {
      return Pcap::file_within(input, 8, {.fault = kBadLength});
    }
    if (input.size() < size) return {};
    if (order_.word(at + size - 4) != size) {
      return Pcap::file_within(input, size, {.fault = kBadLength});
    }
    const Bytes body = input.subspan(8, size - kFraming);
    switch (const uint32_t type = order_.word(at)) {
      case kSection:
        return {size, false, begin_section(body)};
      case kInterface:
        return {size, false, add_interface(body)};
      case kObsoletePacket:
      case kEnhancedPacket:
        return {size, true, read_packet(type, body, packet)};
      case kSimplePacket:
        return {size, true, read_simple_packet(body, packet)};
      default:
        return {size};
    }
  }

 private:
  enum Block : uint32_t {
    kInterface = 1,
    kObsoletePacket = 2,
    kSimplePacket = 3,
    kEnhancedPacket = 6,
    kSection = kSectionMagic,
  };
  enum Option : uint16_t { kEndOfOptions = 0, kResolution = 9, kOffset = 14 };

  __extension__ using Wide = __int128;

  static constexpr uint32_t kLargestBlock = 16 << 20;
  static constexpr size_t kMostInterfaces = 1 << 16;
  static constexpr int64_t kSecond = 1'000'000'000;
  // As late as pcap can say, in 2106. That leaves room to add waits to a time.
  static constexpr int64_t kLatest = int64_t{UINT32_MAX} * kSecond;
  static constexpr const char* kBadLength = "a block's length is damaged";
  static constexpr const char* kNoInterface = "a packet's interface is not described";

  struct Interface {
    uint16_t link;
    uint32_t snap_length;
    uint64_t ticks_per_second = 1'000'000;
    int64_t offset_seconds = 0;

    int64_t time(uint64_t ticks) const {
      Wide time = ticks;
      if (ticks_per_second != kSecond) time = time * kSecond / ticks_per_second;
      return static_cast<int64_t>(
          std::clamp<Wide>(time + Wide{offset_seconds} * kSecond, 0, kLatest));
    }
  };

  const char* begin_section(Bytes body) {
    if (body.size() < 16) return kBadLength;
    in_section_ = true;
    return order_.half(&body[4]) == 1 ? nullptr : "a section is not of pcapng version 1";
  }

  const char* add_interface(Bytes body) {
    if (body.size() < 8) return kBadLength;
    if (interfaces_.size() == kMostInterfaces) return "a section has too many interfaces";
    Interface interface{order_.half(&body[0]), order_.word(&body[4])};
    for (Bytes options = body.subspan(8); options.size() >= 4;) {
      const uint16_t code = order_.half(&options[0]);
      const size_t size = order_.half(&options[2]);
      const size_t padded = 4 + (size + 3) / 4 * 4;
      if (code == kEndOfOptions) break;
      if (padded > options.size()) return "an interface's options are damaged";
      if (code == kResolution && size == 1) {
        interface.ticks_per_second = ticks_per_second(options[4]);
        if (interface.ticks_per_second == 0) return "an interface's time resolution is absurd";
      } else if (code == kOffset && size == 8) {
        interface.offset_seconds = static_cast<int64_t>(order_.double_word(&options[4]));
      }
      options = options.subspan(padded);
    }
    interfaces_.push_back(interface);
    return nullptr;
  }

  // 0 if a second would not fit a timestamp.
  static uint64_t ticks_per_second(uint8_t resolution) {
    const uint64_t base = (resolution & 0x80) != 0 ? 2 : 10;
    uint64_t ticks = 1;
    for (int power = resolution & 0x7f; power > 0; --power) {
      if (__builtin_mul_overflow(ticks, base, &ticks)) return 0;
    }
    return ticks;
  }

  const char* read_packet(uint32_t type, Bytes body, Packet& packet) {
    constexpr size_t kHeader = 20;
    if (body.size() < kHeader) return kBadLength;
    const uint32_t index = type == kEnhancedPacket ? order_.word(&body[0]) : order_.half(&body[0]);
    if (index >= interfaces_.size()) return kNoInterface;
    const uint32_t size = order_.word(&body[12]);
    if (size > body.size() - kHeader) return "a packet's length is damaged";
    const Interface& interface = interfaces_[index];
    time_ = interface.time(uint64_t{order_.word(&body[4])} << 32 | order_.word(&body[8]));
    packet = {time_, body.subspan(kHeader, size), order_.word(&body[16]), interface.link};
    return nullptr;
  }

  // It has no time of its own, so it takes that of the packet before.
  const char* read_simple_packet(Bytes body, Packet& packet) const {
    if (body.size() < 4) return kBadLength;
    if (interfaces_.empty()) return kNoInterface;
    const Interface& interface = interfaces_.front();
    const uint32_t wire_size = order_.word(&body[0]);
    size_t size = std::min<size_t>(wire_size, body.size() - 4);
    if (interface.snap_length != 0) size = std::min<size_t>(size, interface.snap_length);
    packet = {time_, body.subspan(4, size), wire_size, interface.link};
    return nullptr;
  }

  ByteOrder order_;
  bool in_section_ = false;
  std::vector<Interface> interfaces_;
  int64_t time_;
};

}  // namespace sources
