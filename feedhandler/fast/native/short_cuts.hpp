// The common kinds of field, decoded in place: one at a time, or many from one scan of the bytes.
#pragma once

#include "feedhandler/fast/native/program.hpp"

namespace fast {

// What a short cut needs to know of its field's type. In a shape it is known at compile time.
struct Range {
  bool nullable;
  int64_t lowest;
  uint64_t highest;

  [[gnu::always_inline]] static Range of(const Step& step) {
    return {step.nullable, step.lowest, step.highest};
  }
};

template <class Number>
[[gnu::always_inline]] inline void store(const Step& step, Range range, Value& value,
                                         Number number) {
  if (number < range.lowest || (number > 0 && Wide{number} > range.highest)) [[unlikely]] {
    step.field->refuse("overflows its type");
  }
  value.number = static_cast<int64_t>(number);
}

// An increment whose bit is clear.
[[gnu::always_inline]] inline void increment(const Step& step, Value& value, bool defined) {
  if (!defined && !step.field->has_initial) step.field->refuse("is mandatory but has no value");
  store(step, {false, 0, UINT32_MAX}, value, defined ? value.number + 1 : step.initial);
}

// False if the field is NULL.
template <class Bits, Code kCode>
[[gnu::always_inline]] inline bool short_cut(const Step& step, Range range, Value& value,
                                             const uint8_t*& at, const uint8_t* end, bool sent,
                                             bool defined) {
  const int64_t base = defined ? value.number : step.initial;
  if constexpr (kCode == Code::kAscii) {
    return read_ascii(at, end, range.nullable, value);
  } else if constexpr (kCode == Code::kPrice) {
    value.exponent = step.initial_exponent;
    if (sent) {
      Wide exponent;
      const uint8_t* const start = at;
      if (!read_integer<Bits, true>(at, range.nullable, exponent)) [[unlikely]] {
        // Whether a mantissa follows hangs on this, and scan() knows only the one-byte NULL.
        if (at != start + 1) step.field->refuse("has an overlong NULL");
        return false;
      }
      value.exponent = step.field->checked_exponent(exponent);
    }
    return with_integer<Bits, true>(at, [&](auto delta) __attribute__((always_inline)) {
      if (__builtin_add_overflow(base, delta, &value.number)) [[unlikely]] {
        step.field->refuse("overflows its type");
      }
      return true;
    });
  } else {
    constexpr bool kSigned = kCode != Code::kUnsigned;
    return with_integer<Bits, kSigned>(at, [&](auto number) __attribute__((always_inline)) {
      if (number == 0 && range.nullable) [[unlikely]]
        return false;
      number -= kSigned ? range.nullable & (number > 0) : range.nullable;
      if constexpr (kCode == Code::kDelta) {
        store(step, range, value,
              number + (range.lowest < 0 ? Wide{base} : Wide{static_cast<uint64_t>(base)}));
      } else if constexpr (!kSigned && sizeof number == sizeof(int64_t)) {
        if (static_cast<uint64_t>(number) > range.highest) [[unlikely]]
          step.field->refuse("overflows its type");
        value.number = number;
      } else {
        store(step, range, value, number);
      }
      return true;
    });
  }
}

template <class Bits, Code kCode>
[[gnu::always_inline]] inline bool short_cut(Step& step, const uint8_t*& at, const uint8_t* end,
                                             bool sent, bool defined) {
  return short_cut<Bits, kCode>(step, Range::of(step), step.value, at, end, sent, defined);
}

template <class Bits>
[[gnu::always_inline]] inline bool any_short_cut(Step& step, const uint8_t*& at, const uint8_t* end,
                                                 bool sent, bool defined) {
  using enum Code;
  if (step.code == kUnsigned || step.code == kIncrement) {
    return short_cut<Bits, kUnsigned>(step, at, end, sent, defined);
  }
  if (step.code == kAscii) return short_cut<Bits, kAscii>(step, at, end, sent, defined);
  if (step.code == kDelta) return short_cut<Bits, kDelta>(step, at, end, sent, defined);
  if (step.code == kPrice) return short_cut<Bits, kPrice>(step, at, end, sent, defined);
  return short_cut<Bits, kSigned>(step, at, end, sent, defined);
}

// Decodes the steps of `todo` whose bytes are among the next 64, up to the first that is neither a
// short cut nor NULL, and returns those that are present.
//
// Each step takes one run of bytes ending in a stop bit, so the map of stop bits says where every
// field starts before any is read. NULLs then cost nothing, no field waits for the one before, and
// the fields are taken kind by kind, with no branch on the kind.
template <class Bits>
[[gnu::always_inline]] inline uint64_t scan(Block& block, uint64_t& todo, uint64_t bits,
                                            uint64_t nullable, const uint8_t*& at,
                                            const uint8_t* end) {
  const typename Bits::Scan bytes = Bits::scan(at);
  uint64_t starts = bytes.stops << 1 | 1;
  uint64_t nulls;
  // A price whose exponent is sent, and is not NULL, takes two runs.
  for (uint64_t prices = block.with(Code::kPrice) & bits & todo;;) {
    nulls = Bits::spread(Bits::pick(bytes.nulls, starts), todo) & nullable;
    const uint64_t doubles = prices & ~nulls;
    if (doubles == 0) break;
    const uint64_t so_far = doubles ^ (doubles - 1);
    starts ^= Bits::spread(uint64_t{2} << (Bits::count(todo & so_far) - 1), starts);
    prices &= ~so_far;
  }
  const uint64_t whole = Bits::spread((uint64_t{1} << (Bits::count(starts) - 1)) - 1, todo);
  const uint64_t others = whole & ~nulls & ~block.short_cuts;
  const uint64_t taken = whole & ((others & -others) - 1);
  const uint8_t* const first = at;
  at += std::countr_zero(Bits::spread(uint64_t{1} << Bits::count(taken), starts));
  if (at > end) [[unlikely]]
    fail_short();

  uint64_t present = taken & ~nulls;
  Step* const steps = block.steps.data();
  const uint64_t defined = block.defined;
  const auto take = [&]<Code kCode>(uint64_t fields) __attribute__((always_inline)) {
    fields &= present;
    uint64_t places = Bits::spread(Bits::pick(fields, todo), starts);
    for (; fields != 0; fields &= fields - 1, places &= places - 1) {
      const int index = __builtin_ctzll(fields);
      const uint8_t* field = first + __builtin_ctzll(places);
      if (!short_cut<Bits, kCode>(steps[index], field, end, bits >> index & 1,
                                  defined >> index & 1)) [[unlikely]] {
        present ^= uint64_t{1} << index;
      }
    }
  };
  take.template operator()<Code::kUnsigned>(block.with(Code::kUnsigned) |
                                            block.with(Code::kIncrement));
  take.template operator()<Code::kAscii>(block.with(Code::kAscii));
  take.template operator()<Code::kPrice>(block.with(Code::kPrice));
  take.template operator()<Code::kDelta>(block.with(Code::kDelta));
  take.template operator()<Code::kSigned>(block.with(Code::kSigned));
  todo ^= taken;
  return present;
}

}  // namespace fast
