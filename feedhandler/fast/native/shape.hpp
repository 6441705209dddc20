// The order of the fields that nearly every incremental message has. Where a block's fields come in
// that order, the decoder takes them in straight-line code. The others lie in gaps between them,
// and a gap is passed in one step if none of its fields is there.
#pragma once

#include <algorithm>
#include <span>

#include "feedhandler/fast/native/field.hpp"

namespace fast {

struct Step;

struct Usual {
  uint32_t tag;
  Type type;
  Operator op;  // of a price, its exponent's
  bool nullable = false;
  unsigned gaps = 0;  // that may come before it
  bool has_initial = false;
};

struct Shape {
  std::span<const Usual> fields;
  unsigned last_gaps;

  // The number of fields if there is no such tag.
  constexpr size_t index_of(uint32_t tag) const {
    return static_cast<size_t>(std::ranges::find(fields, tag, &Usual::tag) - fields.begin());
  }
};

// clang-format off
inline constexpr Usual kHeaderFields[] = {
    {34, Type::kUInt32, Operator::kNone},
    {52, Type::kUInt64, Operator::kNone},
    {75, Type::kUInt32, Operator::kNone, true},
    {268, Type::kUInt32, Operator::kNone},
};
inline constexpr Usual kEntryFields[] = {
    {279, Type::kUInt32, Operator::kCopy, false, 0, true},
    {269, Type::kAscii, Operator::kCopy, false, 0, true},
    {48, Type::kUInt64, Operator::kCopy},
    {83, Type::kUInt32, Operator::kIncrement},
    {270, Type::kDecimal, Operator::kDefault, true, 1, true},
    {346, Type::kUInt32, Operator::kDefault, true, 1},
    {273, Type::kUInt32, Operator::kCopy, false, 1},
    {271, Type::kInt64, Operator::kDelta, true},
    {37780, Type::kInt64, Operator::kDefault, true},
    {272, Type::kUInt32, Operator::kCopy, true},
    {37016, Type::kUInt32, Operator::kCopy, true},
    {37017, Type::kUInt32, Operator::kCopy, true},
    {37, Type::kAscii, Operator::kDefault, true, 2},
    {1003, Type::kAscii, Operator::kDefault, true},
    {288, Type::kAscii, Operator::kDefault, true},
    {289, Type::kAscii, Operator::kDefault, true},
};
// clang-format on

inline constexpr Shape kHeaderShape{kHeaderFields, 0};
inline constexpr Shape kEntryShape{kEntryFields, 2};

// The values of a shape's fields, and a bit for each that is present. They are their dictionary
// too.
template <const Shape& kShape>
struct UsualValues {
  Value values[kShape.fields.size()];
  uint32_t present = 0;
  uint32_t defined = 0;
};

// Where a shape lies in one block. `steps` are masks of the block's steps, and `map` ones of the
// presence map's first eight bytes, as they are in memory.
struct Fit {
  struct Place {
    Step* step = nullptr;
    uint64_t map = 0;
  };

  struct Gap {
    uint64_t steps = 0;
    uint64_t map = 0;
    uint64_t nulls = 0;  // a mask of the NULL bytes that are sent if no field is there
    size_t null_count = 0;
  };

  Place places[std::size(kEntryFields)];
  Gap gaps[8];
  uint64_t gap_steps = 0;
  uint64_t empty_map = 0;  // the gaps' bits that are set if no field is there
  uint8_t step_of_bit[64] = {};
};

}  // namespace fast
