// The bit tricks that decoding rests on, with BMI2 and without.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>

#include "feedhandler/support/native/bytes.hpp"

#if defined(__x86_64__)
#include <emmintrin.h>
#endif

namespace fast {

static_assert(std::endian::native == std::endian::little, "wide loads assume little-endian");

using support::kPadding;

inline constexpr uint64_t kStopBits = 0x8080808080808080;

inline uint64_t load_word(const uint8_t* at) {
  uint64_t word;
  std::memcpy(&word, at, sizeof word);
  return word;
}

inline uint64_t reverse_within_bytes(uint64_t word) {
  word = (word & 0x5555555555555555) << 1 | (word >> 1 & 0x5555555555555555);
  word = (word & 0x3333333333333333) << 2 | (word >> 2 & 0x3333333333333333);
  return (word & 0x0f0f0f0f0f0f0f0f) << 4 | (word >> 4 & 0x0f0f0f0f0f0f0f0f);
}

struct PortableBits {
  static constexpr bool kScans = false;

  // Packs the low seven bits of each byte.
  static uint64_t gather(uint64_t word) {
    word = (word & 0x007f007f007f007f) | (word & 0x7f007f007f007f00) >> 1;
    word = (word & 0x00003fff00003fff) | (word & 0x3fff00003fff0000) >> 2;
    return (word & 0x000000000fffffff) | (word & 0x0fffffff00000000) >> 4;
  }

  // Deals the low bits of `bits` out to the set positions of `mask`.
  static uint64_t spread(uint64_t bits, uint64_t mask) {
    uint64_t result = 0;
    for (; bits != 0 && mask != 0; bits >>= 1, mask &= mask - 1) {
      result |= mask & -mask & -(bits & 1);
    }
    return result;
  }

  // std::popcount is a library call on a processor that may lack the instruction.
  static unsigned count(uint64_t bits) {
    bits -= bits >> 1 & 0x5555555555555555;
    bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
    return static_cast<unsigned>(((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >>
                                 56);
  }
};

#if defined(__x86_64__)
// One binary holds both paths: only functions marked so may use the newer instructions.
#define FAST_NATIVE __attribute__((target("avx,bmi,bmi2,popcnt")))

struct NativeBits {
  static constexpr bool kScans = true;

  // One bit for each of 64 bytes.
  struct Scan {
    uint64_t stops = 0;
    uint64_t nulls = 0;
  };

  [[gnu::always_inline]] static Scan scan(const uint8_t* at) {
    Scan found;
#pragma GCC unroll 4
    for (int offset = 0; offset < 64; offset += 16) {
      const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(at + offset));
      const __m128i nulls = _mm_cmpeq_epi8(bytes, _mm_set1_epi8(INT8_MIN));
      found.stops |= uint64_t{static_cast<uint32_t>(_mm_movemask_epi8(bytes))} << offset;
      found.nulls |= uint64_t{static_cast<uint32_t>(_mm_movemask_epi8(nulls))} << offset;
    }
    return found;
  }

  // The opposite of spread().
  static uint64_t pick(uint64_t bits, uint64_t mask) {
    asm("pext %2, %1, %0" : "=r"(bits) : "r"(bits), "rm"(mask));
    return bits;
  }

  static uint64_t gather(uint64_t word) { return pick(word, ~kStopBits); }

  static uint64_t spread(uint64_t bits, uint64_t mask) {
    asm("pdep %2, %1, %0" : "=r"(bits) : "r"(bits), "rm"(mask));
    return bits;
  }

  static unsigned count(uint64_t bits) {
    asm("popcnt %0, %0" : "+r"(bits) : : "cc");
    return static_cast<unsigned>(bits);
  }
};

// Before Zen 3, AMD runs PEXT and PDEP in microcode, slower than the portable path.
inline bool has_native_bits() {
  return __builtin_cpu_supports("avx") && __builtin_cpu_supports("bmi") &&
         __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt") &&
         !__builtin_cpu_is("amdfam15h") && !__builtin_cpu_is("amdfam17h");
}
#else
#define FAST_NATIVE
struct NativeBits : PortableBits {};
inline bool has_native_bits() { return false; }
#endif

}  // namespace fast
