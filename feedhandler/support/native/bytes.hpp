// Bytes from the wire.
#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

namespace support {

using Bytes = std::span<const uint8_t>;

// So many readable bytes follow everything that is decoded, for the decoders' wide loads.
inline constexpr size_t kPadding = 64;

template <class Number>
[[gnu::always_inline]] inline Number load(const uint8_t* at) {
  Number number;
  std::memcpy(&number, at, sizeof number);
  return number;
}

inline uint16_t big16(const uint8_t* at) { return __builtin_bswap16(load<uint16_t>(at)); }
inline uint32_t big32(const uint8_t* at) { return __builtin_bswap32(load<uint32_t>(at)); }

// A copy of some bytes that a decoder can safely read.
class PaddedBytes {
 public:
  explicit PaddedBytes(Bytes bytes) {
    bytes_.reserve(bytes.size() + kPadding);
    bytes_.assign(bytes.begin(), bytes.end());
    bytes_.resize(bytes.size() + kPadding);
  }

  Bytes span() const { return {bytes_.data(), bytes_.size() - kPadding}; }

 private:
  std::vector<uint8_t> bytes_;
};

}  // namespace support
