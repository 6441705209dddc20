// Bytes from the wire.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace support {

using Bytes = std::span<const uint8_t>;

// So many readable bytes follow everything that is decoded, for the decoders' wide loads.
inline constexpr size_t kPadding = 64;

inline uint16_t big16(const uint8_t* at) { return static_cast<uint16_t>(at[0] << 8 | at[1]); }
inline uint32_t big32(const uint8_t* at) { return uint32_t{big16(at)} << 16 | big16(at + 2); }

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
