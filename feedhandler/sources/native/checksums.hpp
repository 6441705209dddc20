// Tells a datagram that was damaged on its way from one whose UDP checksum means nothing.
#pragma once

#include <array>
#include <bit>
#include <cstring>
#include <unordered_map>

#include "feedhandler/sources/native/datagram.hpp"
#include "feedhandler/sources/native/recognition.hpp"

namespace sources {

// kSound is also a datagram whose sender made no sum. kUnfinished is one that was captured on its
// sender before the network card filled the sum in, or that is not all there.
enum class Sum : uint8_t { kSound, kUnfinished, kWrong };

// RFC 768 and 1071. `udp` is a whole datagram with its header, and padding follows it.
inline Sum sum_of(uint32_t source, uint32_t destination, Bytes udp) {
  static_assert(std::endian::native == std::endian::little);
  constexpr uint64_t kProtocol = 17, kModulus = 0xffff;
  const uint16_t stated = big16(&udp[6]);
  if (stated == 0) return Sum::kSound;
  uint64_t sum = 0;
  uint32_t word;
  const size_t words = udp.size() / 4;
  for (size_t index = 0; index < words; ++index) {
    std::memcpy(&word, udp.data() + 4 * index, 4);
    sum += word;
  }
  std::memcpy(&word, udp.data() + 4 * words, 4);
  sum += word & ((uint32_t{1} << udp.size() % 4 * 8) - 1);
  const uint64_t pseudo_header = uint64_t{source} + destination + kProtocol + udp.size();
  if (((sum << 8) + pseudo_header) % kModulus == 0) return Sum::kSound;  // the shift swaps bytes
  return pseudo_header % kModulus == stated % kModulus ? Sum::kUnfinished : Sum::kWrong;
}

// A wrong sum is damage where the destination's other datagrams are sound. Where they are all
// wrong, something rewrote the packets, as NAT and anonymisers do, and the sums say nothing.
class SumJudge {
 public:
  enum class Verdict : uint8_t { kKeep, kDamaged, kLookAhead };

  struct Votes {
    int sound = 0;
    int wrong = 0;

    void add(Sum sum) {
      sound += sum == Sum::kSound;
      wrong += sum == Sum::kWrong;
    }
  };

  // Nearly every datagram. False leaves it to judge().
  [[gnu::always_inline]] bool passes(uint64_t address, Sum sum) const {
    return sum == Sum::kSound && known_sound_[slot(address)] == address;
  }

  Verdict judge(const Datagram& datagram, Sum sum) {
    if (sum == Sum::kUnfinished) return Verdict::kKeep;
    const uint64_t address = datagram.address();
    // Passing unicast ports must not crowd out the groups.
    const size_t most = datagram.group >> 28 == 0xe ? kMostStreams : kMostStreams / 2;
    if (streams_.size() >= most && !streams_.contains(address)) return Verdict::kKeep;
    Stream& stream = streams_[address];
    if (sum == Sum::kWrong) {
      stream.sound_run = 0;
      if (stream.kind == Kind::kSound) return Verdict::kDamaged;
      return stream.kind == Kind::kRewritten ? Verdict::kKeep : Verdict::kLookAhead;
    }
    if (stream.kind != Kind::kRewritten || ++stream.sound_run == kBeyondChance) {
      stream.kind = Kind::kSound;
      known_sound_[slot(address)] = address;
    }
    return Verdict::kKeep;
  }

  // After kLookAhead, given the sums that follow: those to the same destination, and the others.
  bool is_damaged(const Datagram& datagram, Votes same, Votes others) {
    Kind& kind = streams_[datagram.address()].kind;
    same.wrong += kind == Kind::kDoubted;
    if (same.sound + same.wrong != 0) {
      const bool damaged = same.sound >= kBeyondChance || same.sound >= same.wrong;
      kind = damaged ? Kind::kSound : Kind::kRewritten;
      return damaged;
    }
    for (const auto& [_, stream] : streams_) {
      others.sound += stream.kind == Kind::kSound;
      others.wrong += stream.kind == Kind::kRewritten;
    }
    kind = Kind::kDoubted;
    // That is weak evidence, and not worth a warning for what is not B3's.
    return others.sound > others.wrong && looks_like_b3(datagram.payload);
  }

 private:
  enum class Kind : uint8_t { kNew, kDoubted, kSound, kRewritten };

  struct Stream {
    Kind kind = Kind::kNew;
    int sound_run = 0;
  };

  static constexpr int kBeyondChance = 3;  // one rewritten sum in 65,536 is right by luck
  static constexpr size_t kMostStreams = 4096;
  static constexpr int kBits = 8;

  static size_t slot(uint64_t address) { return address * 0x9e3779b97f4a7c15 >> (64 - kBits); }

  std::array<uint64_t, 1 << kBits> known_sound_{};
  std::unordered_map<uint64_t, Stream> streams_;
};

}  // namespace sources
