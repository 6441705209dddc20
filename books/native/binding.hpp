// What the bindings of every part share.
#pragma once

#include <nanobind/nanobind.h>

#include <span>
#include <vector>

namespace nb = nanobind;

inline std::span<const uint8_t> span_of(const nb::bytes& bytes) {
  return {static_cast<const uint8_t*>(bytes.data()), bytes.size()};
}

// Records cross into Python as bytes, which NumPy then views without a copy.
template <class Records>
nb::bytes bytes_of(const Records& records) {
  return nb::bytes(records.data(), records.size() * sizeof(*records.data()));
}
