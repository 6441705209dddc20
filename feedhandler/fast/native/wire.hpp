// FAST's transfer encoding (FAST 1.1 section 10): integers, strings and presence maps.
// A read may pass the end of the message by less than kPadding; the caller checks afterwards.
#pragma once

#include <string>

#include "feedhandler/fast/native/bits.hpp"
#include "feedhandler/support/native/reader.hpp"

namespace fast {

using support::fail;
using support::Malformed;
using support::UnknownTemplate;

[[noreturn, gnu::cold]] inline void fail_short() { fail("the message ends in mid-field"); }

// Wide enough for any integer on the wire, and for its sum with any other.
__extension__ using Wide = __int128;

// A field's value. ASCII text stays in the message, so its last byte may carry the stop bit.
struct Value {
  union {
    int64_t number = 0;  // a uInt64 is kept as its bit pattern
    const uint8_t* text;
  };
  int32_t exponent = 0;
  uint32_t length = 0;
};

inline constexpr uint64_t kSignBit = uint64_t{1} << 63;

struct LongInteger {
  Wide value;
  unsigned length;
};

[[gnu::noinline]] inline LongInteger read_long_integer(const uint8_t* at, bool is_signed) {
  constexpr unsigned kLongest = 10;
  Wide value = is_signed && (at[0] & 0x40) ? -1 : 0;
  for (unsigned i = 0; i < kLongest; ++i) {
    value = value * 128 + (at[i] & 0x7f);
    if (at[i] & 0x80) return {value, i + 1};
  }
  fail("an integer is longer than 10 bytes");
}

// Hands the next integer to `use`: as an int64_t if it is short, and as a Wide if not.
template <class Bits, bool kSigned, class Use>
[[gnu::always_inline]] inline auto with_integer(const uint8_t*& at, Use use) {
  const uint64_t word = load_word(at);
  if (const uint64_t stops = word & kStopBits; stops != 0) [[likely]] {
    const unsigned last = static_cast<unsigned>(__builtin_ctzll(stops));
    at += last / 8 + 1;
    const uint64_t top = __builtin_bswap64(word);
    if constexpr (!kSigned) return use(static_cast<int64_t>(Bits::gather(top >> (last ^ 63))));
    // The sign is bit 6 of the first byte.
    const uint64_t signed_top = (top << 1 & kSignBit) | (top & ~kSignBit);
    const uint64_t extended = static_cast<int64_t>(signed_top) >> (last ^ 63);
    return use(static_cast<int64_t>(Bits::gather(extended) << 8) >> 8);
  }
  if (!kSigned && (at[8] & 0x80)) {  // every timestamp takes nine bytes
    at += 9;
    return use(static_cast<int64_t>(Bits::gather(__builtin_bswap64(word)) << 7 | (at[-1] & 0x7fu)));
  }
  const LongInteger integer = read_long_integer(at, kSigned);
  at += integer.length;
  return use(integer.value);
}

template <class Bits, bool kSigned>
[[gnu::always_inline]] inline Wide read_integer(const uint8_t*& at) {
  return with_integer<Bits, kSigned>(at, [](Wide number) { return number; });
}

// False for NULL.
template <class Bits, bool kSigned>
[[gnu::always_inline]] inline bool read_integer(const uint8_t*& at, bool nullable, Wide& value) {
  value = read_integer<Bits, kSigned>(at);
  if (nullable && value == 0) return false;
  value -= nullable & (value > 0);
  return true;
}

// The number of bytes up to and including the first with a stop bit.
[[gnu::always_inline]] inline uint32_t stop_bit_length(const uint8_t* at, const uint8_t* end) {
  for (uint32_t length = 0;; length += 8) {
    if (const uint64_t stops = load_word(at + length) & kStopBits; stops != 0) {
      return length + static_cast<uint32_t>(std::countr_zero(stops)) / 8 + 1;
    }
    if (at + length >= end) [[unlikely]]
      fail_short();
  }
}

[[gnu::always_inline]] inline bool read_ascii(const uint8_t*& at, const uint8_t* end, bool nullable,
                                              Value& value) {
  const uint8_t* text = at;
  at += stop_bit_length(at, end);
  if ((*text & 0x7f) == 0) [[unlikely]] {  // zero preambles tell NULL, "" and "\0" apart
    ++text;
    if (nullable && text == at) return false;
    if (nullable && (*text & 0x7f) == 0) ++text;
  }
  value.text = text;
  value.length = static_cast<uint32_t>(at - text);
  return true;
}

inline bool read_bytes(const uint8_t*& at, const uint8_t* end, bool nullable, Value& value) {
  Wide length;
  if (!read_integer<PortableBits, false>(at, nullable, length)) return false;
  if (length > end - at) fail_short();
  value.text = at;
  value.length = static_cast<uint32_t>(length);
  at += value.length;
  return true;
}

inline std::string copy_text(const Value& value, bool ascii) {
  std::string text(reinterpret_cast<const char*>(value.text), value.length);
  if (ascii && !text.empty()) text.back() &= 0x7f;
  return text;
}

class PresenceMap {
 public:
  // The most bits that one take() gives, wherever in a byte it starts.
  static constexpr unsigned kWindow = 50;

  PresenceMap() = default;

  [[gnu::always_inline]] PresenceMap(const uint8_t*& at, const uint8_t* end)
      : bytes_(at), length_(stop_bit_length(at, end)) {
    at += length_;
    if (at > end) [[unlikely]]
      fail_short();
  }

  // The next `count` bits, first bit lowest, with later ones above them. A map ends in zeros.
  template <class Bits>
  [[gnu::always_inline]] uint64_t take(unsigned count) {
    const unsigned first = used_ / 7;
    const unsigned skipped = used_ % 7;
    used_ += count;
    if (first >= length_) return 0;
    uint64_t word = load_word(bytes_ + first);
    const uint64_t stops = word & kStopBits;
    word &= stops ^ (stops - 1);
    return Bits::gather(reverse_within_bytes(word) >> 1) >> skipped;
  }

  // The first eight bytes as they are in memory, with zeros after the map's end.
  [[gnu::always_inline]] uint64_t word() const {
    const uint64_t word = load_word(bytes_), stops = word & kStopBits;
    return word & (stops ^ (stops - 1));
  }

  static constexpr uint64_t bit_in_word(unsigned bit) {
    return uint64_t{0x40} >> bit % 7 << bit / 7 * 8;
  }

  bool take_one() {
    const unsigned bit = used_++;
    return bit / 7 < length_ && (bytes_[bit / 7] & 0x40 >> bit % 7);
  }

 private:
  const uint8_t* bytes_ = nullptr;
  unsigned length_ = 0;
  unsigned used_ = 0;
};

}  // namespace fast
