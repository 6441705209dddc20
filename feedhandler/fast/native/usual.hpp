// Decodes a shape's fields with the short cuts, in code that is laid out for that one shape.
#pragma once

#include <utility>

#include "feedhandler/fast/native/fitting.hpp"
#include "feedhandler/fast/native/short_cuts.hpp"

namespace fast {

// Calls `visit` with each index as a template argument.
template <const Shape& kShape, class Visit>
[[gnu::always_inline]] inline void for_each_usual(Visit visit) {
  [&]<size_t... kIndex>(std::index_sequence<kIndex...>) __attribute__((always_inline)) {
    (visit.template operator()<kIndex>(), ...);
  }(std::make_index_sequence<kShape.fields.size()>());
}

template <const Shape& kShape>
[[gnu::always_inline]] inline UsualValues<kShape> with_initial_values(const Block& block) {
  UsualValues<kShape> usual;
  for_each_usual<kShape>([&]<size_t kIndex>() __attribute__((always_inline)) {
    if (kShape.fields[kIndex].op == Operator::kCopy && kShape.fields[kIndex].has_initial) {
      usual.values[kIndex] = block.fit.places[kIndex].step->field->initial;
      usual.present |= 1u << kIndex;
    }
  });
  return usual;
}

// `usual` is as the element before left it, and `pass_gaps` moves `at` over so many gaps.
template <class Bits, const Shape& kShape, class PassGaps>
[[gnu::always_inline]] inline void take_usual(const Block& block, UsualValues<kShape>& usual,
                                              uint64_t map, const uint8_t*& at, const uint8_t* end,
                                              PassGaps pass_gaps) {
  uint32_t present = 0;
  for_each_usual<kShape>([&]<size_t kIndex>() __attribute__((always_inline)) {
    constexpr Usual kField = kShape.fields[kIndex];
    constexpr Code kCode = code_of(kField);
    constexpr bool kCounts = kCode == Code::kIncrement || kCode == Code::kSequence;
    constexpr Range kRange{kField.nullable, lowest_of(kField.type), highest_of(kField.type)};
    constexpr uint32_t kBit = 1u << kIndex;
    pass_gaps(kField.gaps);
    const Step& step = *block.fit.places[kIndex].step;
    Value& value = usual.values[kIndex];
    const bool defined = usual.defined & kBit;
    const bool sent = kField.op == Operator::kNone || kField.op == Operator::kDelta ||
                      (map & block.fit.places[kIndex].map);
    bool has_value = kField.op == Operator::kCopy && (usual.present & kBit);
    if (sent || kCode == Code::kPrice) {
      has_value = short_cut<Bits, kCounts ? Code::kUnsigned : kCode>(step, kRange, value, at, end,
                                                                     sent, defined);
      if (at > end) [[unlikely]]
        fail_short();
    } else if (kField.op == Operator::kIncrement) {
      increment(step, value, defined);
      has_value = true;
    }
    if (!kField.nullable && !has_value) [[unlikely]]
      step.field->refuse("is mandatory but has no value");
    if (has_value) present |= kBit;
  });
  usual.present = present;
  usual.defined |= present;
}

// Puts the values where a sink that knows no shapes finds them, and gives those steps.
template <const Shape& kShape>
[[gnu::always_inline]] inline uint64_t to_steps(Block& block, const UsualValues<kShape>& usual) {
  uint64_t steps = 0;
  for_each_usual<kShape>([&]<size_t kIndex>() __attribute__((always_inline)) {
    if (!(usual.present >> kIndex & 1)) return;
    Step* const step = block.fit.places[kIndex].step;
    // Member by member: a wide load of what was just stored in parts would stall.
    const Value& value = usual.values[kIndex];
    constexpr Type kType = kShape.fields[kIndex].type;
    if constexpr (kType == Type::kAscii) {
      step->value.text = value.text;
      step->value.length = value.length;
    } else {
      step->value.number = value.number;
      if (kType == Type::kDecimal) step->value.exponent = value.exponent;
    }
    steps |= uint64_t{1} << (step - block.steps.data());
  });
  return steps;
}

}  // namespace fast
