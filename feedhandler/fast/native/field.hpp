// One scalar field and its operator, as FAST 1.1 section 6.3 defines them. The decoder has short
// cuts for the common cases; everything else comes here.
#pragma once

#include <limits>

#include "feedhandler/fast/native/wire.hpp"

namespace fast {

// In the order of FieldType and Operator in model.py.
enum class Type : uint8_t { kInt32, kUInt32, kInt64, kUInt64, kDecimal, kAscii, kUnicode, kBytes };
enum class Operator : uint8_t { kNone, kConstant, kDefault, kCopy, kIncrement, kDelta, kTail };

inline constexpr int kLargestExponent = 63;
inline constexpr size_t kLongestText = 1 << 20;

inline bool is_integer(Type type) { return type < Type::kDecimal; }
inline bool is_text(Type type) { return type > Type::kDecimal; }
constexpr bool is_signed(Type type) { return type == Type::kInt32 || type == Type::kInt64; }

constexpr int64_t lowest_of(Type type) {
  if (!is_signed(type)) return 0;
  return type == Type::kInt32 ? INT32_MIN : INT64_MIN;
}

constexpr uint64_t highest_of(Type type) {
  if (type == Type::kInt32) return INT32_MAX;
  if (type == Type::kUInt32) return UINT32_MAX;
  return type == Type::kInt64 ? INT64_MAX : UINT64_MAX;
}

// Text that outlives its message, padded like one.
class OwnedText {
 public:
  void assign(std::string text, Value& value) {
    if (text.size() > kLongestText) fail("a string has grown past 1 MiB");
    value.length = static_cast<uint32_t>(text.size());
    text.append(kPadding, '\0');
    text_ = std::move(text);
    value.text = reinterpret_cast<const uint8_t*>(text_.data());
  }

 private:
  std::string text_;  // never short enough to sit inside the object, so moves keep `text` valid
};

// A dictionary entry. It is undefined unless it was written in the current epoch.
struct Previous {
  uint64_t epoch = 0;
  bool assigned = false;
  Type type{};
  Value value;
  OwnedText text;
};

struct Field {
  uint32_t tag = 0;
  std::string label;
  Type type{};
  Operator op{};
  bool optional = false;
  bool has_initial = false;
  Value initial;
  OwnedText initial_text;
  Previous* previous = nullptr;
  bool shares_previous = false;
  OwnedText text;

  bool takes_bit() const {
    if (op == Operator::kConstant) return optional;
    return op != Operator::kNone && op != Operator::kDelta;
  }

  [[noreturn, gnu::cold, gnu::noinline]] void refuse(const char* why) const {
    throw Malformed("field " + label + " " + why);
  }

  // `sent` is the field's presence bit, or true if it has none. False if the field is absent.
  bool decode(const uint8_t*& at, const uint8_t* end, bool sent, uint64_t epoch, Value& value) {
    switch (op) {
      case Operator::kNone:
        return read(at, end, value);
      case Operator::kConstant:
        value = initial;
        return sent;
      case Operator::kDefault:
        if (sent) return read(at, end, value);
        value = initial;
        return has_initial;
      case Operator::kDelta:
        return read_delta(at, end, epoch, value) && remember(true, epoch, value);
      default:
        if (!sent) return remember(imply(epoch, value), epoch, value);
        if (op == Operator::kTail) return remember(read_tail(at, end, epoch, value), epoch, value);
        return remember(read(at, end, value), epoch, value);
    }
  }

  int32_t checked_exponent(Wide exponent) const {
    if (exponent < -kLargestExponent || exponent > kLargestExponent) [[unlikely]] {
      refuse("has an exponent outside -63 to 63");
    }
    return static_cast<int32_t>(exponent);
  }

 private:
  using Bits = PortableBits;

  int64_t checked(Wide number) const {
    const bool fits = type == Type::kDecimal
                          ? number == static_cast<int64_t>(number)
                          : number >= lowest_of(type) && number <= highest_of(type);
    if (!fits) refuse("overflows its type");
    return static_cast<int64_t>(number);
  }

  Wide widen(int64_t number) const {
    return type == Type::kUInt64 ? Wide{static_cast<uint64_t>(number)} : Wide{number};
  }

  bool read_text(const uint8_t*& at, const uint8_t* end, bool nullable, Value& value) const {
    const bool present = type == Type::kAscii ? read_ascii(at, end, nullable, value)
                                              : read_bytes(at, end, nullable, value);
    if (at > end) fail_short();
    return present;
  }

  std::string text_of(const Value& value) const {
    return value.length == 0 ? std::string() : copy_text(value, type == Type::kAscii);
  }

  bool read(const uint8_t*& at, const uint8_t* end, Value& value) const {
    if (is_text(type)) return read_text(at, end, optional, value);
    Wide number;
    if (type == Type::kUInt32 || type == Type::kUInt64) {
      if (!read_integer<Bits, false>(at, optional, number)) return false;
    } else if (!read_integer<Bits, true>(at, optional, number)) {
      return false;
    }
    if (type == Type::kDecimal) {
      value.exponent = checked_exponent(number);
      number = read_integer<Bits, true>(at);
    }
    value.number = checked(number);
    return true;
  }

  bool defined(uint64_t epoch) const {
    if (previous->epoch != epoch) return false;
    if (previous->assigned && previous->type != type) refuse("shares its key with another type");
    return true;
  }

  bool read_delta(const uint8_t*& at, const uint8_t* end, uint64_t epoch, Value& value) {
    Wide delta;
    if (!read_integer<Bits, true>(at, optional, delta)) return false;
    if (defined(epoch) && !previous->assigned) refuse("is a delta from an empty value");
    const Value& base = defined(epoch) ? previous->value : initial;
    if (is_text(type)) {
      Value part;
      read_text(at, end, false, part);
      const Wide removed = delta < 0 ? -delta - 1 : delta;
      if (removed > base.length) refuse("removes more than its previous value holds");
      const size_t kept = base.length - static_cast<size_t>(removed);
      const std::string old = text_of(base);
      text.assign(delta < 0 ? text_of(part) + old.substr(old.size() - kept)
                            : old.substr(0, kept) + text_of(part),
                  value);
      return true;
    }
    if (type == Type::kDecimal) {
      value.exponent = checked_exponent(base.exponent + delta);
      delta = read_integer<Bits, true>(at);
    }
    value.number = checked(widen(base.number) + delta);
    return true;
  }

  bool read_tail(const uint8_t*& at, const uint8_t* end, uint64_t epoch, Value& value) {
    Value tail;
    if (!read_text(at, end, optional, tail)) return false;
    std::string base = text_of(defined(epoch) && previous->assigned ? previous->value : initial);
    base.resize(base.size() - std::min<size_t>(base.size(), tail.length));
    text.assign(base + text_of(tail), value);
    return true;
  }

  bool imply(uint64_t epoch, Value& value) {
    const bool known = defined(epoch);
    if (!(known ? previous->assigned : has_initial)) {
      if (!optional) refuse("is mandatory but has no value");
      return false;
    }
    value = known ? previous->value : initial;
    if (is_text(type)) text.assign(text_of(value), value);
    if (known && op == Operator::kIncrement) value.number = checked(widen(value.number) + 1);
    return true;
  }

  bool remember(bool present, uint64_t epoch, const Value& value) const {
    previous->epoch = epoch;
    previous->assigned = present;
    previous->type = type;
    if (present) previous->value = value;
    if (present && is_text(type)) previous->text.assign(text_of(value), previous->value);
    return present;
  }
};

}  // namespace fast
