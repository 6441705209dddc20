// Field values in the forms that books use. A tag's FAST type varies between templates, so each
// conversion takes numbers and text alike.
#pragma once

#include <array>
#include <chrono>
#include <optional>
#include <utility>

#include "books/native/entry.hpp"
#include "feedhandler/fast/native/program.hpp"

namespace fast {

inline constexpr std::array<int64_t, 19> kPowersOfTen = [] {
  std::array<int64_t, 19> powers{1};
  for (size_t i = 1; i < powers.size(); ++i) {
    powers[i] = powers[i - 1] * 10;
  }
  return powers;
}();

// mantissa * 10^shift, if that is a whole number that fits.
[[gnu::always_inline]] inline std::optional<int64_t> rescale(int64_t mantissa, int shift) {
  constexpr int kCount = kPowersOfTen.size();
  int64_t result;
  if (shift >= 0 && shift < kCount) [[likely]] {
    if (__builtin_mul_overflow(mantissa, kPowersOfTen[shift], &result)) return {};
    return result;
  }
  if (mantissa == 0) return 0;
  if (shift > 0 || -shift >= kCount || mantissa % kPowersOfTen[-shift] != 0) return {};
  return mantissa / kPowersOfTen[-shift];
}

// The value of `count` digits, up to eight. `bad` gets a bit set if any is no digit.
[[gnu::always_inline]] inline uint64_t eight_digits(const uint8_t* at, uint32_t count,
                                                    uint64_t& bad) {
  constexpr uint64_t kOnes = 0x0101010101010101;
  uint64_t word = ((load_word(at) & kOnes * 0x7f) ^ kOnes * '0') << (64 - 8 * count);
  bad |= (word + kOnes * (0x80 - 10)) & kStopBits;
  word = (word * (10 << 8 | 1)) >> 8 & 0x00ff00ff00ff00ff;
  word = (word * (100 << 16 | 1)) >> 16 & 0x0000ffff0000ffff;
  return (word * (uint64_t{10000} << 32 | 1)) >> 32;
}

[[gnu::always_inline]] inline std::optional<uint64_t> parse_digits(const Value& text) {
  if (text.length == 0) return {};
  uint64_t bad = 0;
  uint32_t done = (text.length - 1) % 8 + 1;
  uint64_t number = eight_digits(text.text, done, bad);
  for (; done < text.length; done += 8) {
    const uint64_t next = eight_digits(text.text + done, 8, bad);
    if ((__builtin_mul_overflow(number, 100'000'000, &number) ||
         __builtin_add_overflow(number, next, &number)) &&
        bad == 0) [[unlikely]] {
      fail("a number sent as text overflows 64 bits");
    }
  }
  if (bad != 0) [[unlikely]]
    return {};
  return number;
}

// A field of a template, and its value.
struct Source {
  const Step* step = nullptr;
  const Value* held = nullptr;
  Type type{};

  static Source of(const Step& step) { return {&step, &step.value, step.type()}; }

  const Value& value() const { return *held; }

  // Text that is no number gives 0.
  [[gnu::always_inline]] uint64_t natural() const {
    if (type == Type::kUInt32 || type == Type::kUInt64) return value().number;
    if (is_text(type)) return parse_digits(value()).value_or(0);
    const int64_t number = integer();
    if (number < 0) step->field->refuse("is negative");
    return static_cast<uint64_t>(number);
  }

  [[gnu::always_inline]] uint32_t natural32() const {
    const uint64_t number = natural();
    if (type != Type::kUInt32 && number > UINT32_MAX) [[unlikely]]
      step->field->refuse("overflows 32 bits");
    return static_cast<uint32_t>(number);
  }

  [[gnu::always_inline]] int64_t integer() const {
    return type < Type::kUInt64 ? value().number : uncommon_integer(*this);
  }

  // The field's one character, or `otherwise`.
  [[gnu::always_inline]] char letter(char otherwise) const {
    if (!is_text(type)) {
      return value().number >= 0 && value().number < 10 ? char('0' + value().number) : otherwise;
    }
    const char first = value().length == 1 ? static_cast<char>(*value().text & 0x7f) : 0;
    return first > ' ' ? first : otherwise;
  }

  std::string text() const {
    if (!is_text(type)) return std::to_string(value().number);
    return copy_text(value(), type == Type::kAscii);
  }

 private:
  [[gnu::noinline]] static int64_t uncommon_integer(Source source) {
    return source.checked_integer();
  }

  int64_t checked_integer() const {
    std::optional<int64_t> number;
    if (type == Type::kDecimal) {
      number = rescale(value().number, value().exponent);
    } else if (natural() <= INT64_MAX) {
      number = static_cast<int64_t>(natural());
    }
    if (!number) step->field->refuse("is no whole number that fits 64 bits");
    return *number;
  }
};

// Dates and times as B3 writes them, to nanoseconds since 1970 in UTC. A value that is no valid
// time gives nothing, and never an error.
class Calendar {
 public:
  [[gnu::always_inline]] std::optional<int64_t> midnight(uint64_t yyyymmdd) {
    if (yyyymmdd != date_) [[unlikely]]
      turn_to(yyyymmdd);
    return midnight_;
  }

  [[gnu::always_inline]] static std::optional<int64_t> time_of_day(uint64_t hhmmssSSS) {
    if (hhmmssSSS >= 24'00'00'000) return {};
    const auto time = static_cast<uint32_t>(hhmmssSSS);
    const uint32_t hours = time / 1'00'00'000;
    const uint32_t minutes = time / 1'00'000 - hours * 100;
    const uint32_t milliseconds = time % 1'00'000;
    if (minutes >= 60 || milliseconds >= 61'000) return {};
    return int64_t{(hours * 60 + minutes) * 60'000 + milliseconds} * 1'000'000;
  }

  // hhmmssSSS with leading zeros dropped, as a number or as text; or hh:mm:ss[.SSS].
  [[gnu::always_inline]] static std::optional<int64_t> time_of_day(const Source& source) {
    const uint64_t number = digits(source);
    if (!is_text(source.type)) [[likely]]
      return time_of_day(number);
    const Value& text = source.value();
    const bool has_colons = text.length >= 8 && (text.text[2] & 0x7f) == ':';
    if (has_colons) return time_of_day(text.length == 8 ? number * 1000 : number);
    if (text.length > 9 || !parse_digits(text)) return {};
    return time_of_day(number);
  }

  // YYYYMMDDhhmmssSSS as a number or as text, with or without separators and milliseconds.
  [[gnu::always_inline]] std::optional<int64_t> timestamp(const Source& source) {
    const uint64_t stamp = digits(source);
    if (stamp - minute_ < minute_length_) [[likely]]
      return minute_start_ + static_cast<int64_t>(stamp - minute_) * books::kMillisecond;
    return other_minute(stamp < 100'000'000'000'000 ? stamp * 1000 : stamp);
  }

  [[gnu::always_inline]] static uint64_t digits(const Source& source) {
    return is_text(source.type) ? digits_of_text(source.value()) : source.value().number;
  }

 private:
  [[gnu::noinline]] static uint64_t digits_of_text(const Value& text) {
    uint64_t number = 0;
    for (const uint8_t byte : std::span(text.text, text.length)) {
      const unsigned digit = (byte & 0x7fu) - '0';
      if (digit < 10 && number < UINT64_MAX / 20) number = number * 10 + digit;
    }
    return number;
  }

  [[gnu::noinline]] std::optional<int64_t> other_minute(uint64_t stamp) {
    const std::optional<int64_t> day = midnight(stamp / 1'000'000'000);
    const std::optional<int64_t> time = time_of_day(stamp % 1'000'000'000);
    if (!day || !time) return {};
    const uint64_t within = stamp % 100'000;
    minute_ = stamp - within;
    minute_start_ = *day + *time - static_cast<int64_t>(within) * books::kMillisecond;
    minute_length_ = 60'000;
    return *day + *time;
  }

  [[gnu::noinline]] void turn_to(uint64_t yyyymmdd) {
    using namespace std::chrono;
    date_ = yyyymmdd;
    midnight_.reset();
    if (yyyymmdd < 1970'01'01 || yyyymmdd > 2200'01'01) return;
    const auto date = static_cast<unsigned>(yyyymmdd);
    const year_month_day parts{year(int(date / 10000)), month(date / 100 % 100), day(date % 100)};
    if (parts.ok()) midnight_ = nanoseconds(sys_days(parts).time_since_epoch()).count();
  }

  uint64_t minute_ = 0, minute_length_ = 0;  // the last time stamp's, as it is written
  int64_t minute_start_ = 0;
  uint64_t date_ = 0;
  std::optional<int64_t> midnight_;
};

// Tags 276 and 277 are lists of codes with spaces between.
template <class Meaning>
uint32_t parse_conditions(const Source& source, Meaning meaning) {
  if (!is_text(source.type)) return meaning(static_cast<uint8_t>(source.letter('?')));
  uint32_t conditions = 0;
  uint32_t code = 0;
  for (uint32_t i = 0; i <= source.value().length; ++i) {
    const uint32_t next = i == source.value().length ? ' ' : source.value().text[i] & 0x7f;
    if (next != ' ') {
      code = code << 8 | next;
    } else if (code != 0) {
      conditions |= meaning(std::exchange(code, 0));
    }
  }
  return conditions;
}

inline uint32_t quote_condition(uint32_t code) {
  if (code == 'K') return books::kImplied;
  return code == 'R' ? books::kRetransmitted : books::kOtherCondition;
}

inline uint32_t trade_condition(uint32_t code) {
  // clang-format off
  switch (code) {
    case 'R': return books::kOpeningTrade;
    case 'X': return books::kCrossed;
    case 'L': return books::kLastOfMatch;
    case 'P': return books::kMoreBuyers;
    case 'Q': return books::kMoreSellers;
    case 'U': return books::kExchangeLast;
    case '1': return books::kLegTrade;
    case '2': return books::kOnBehalf;
    case '3': return books::kMultiAsset;
    case 'R' << 8 | 'L': return books::kRetailLiquidity;
    case 'R' << 8 | 'F': return books::kRequestForQuote;
    case 'I' << 8 | 'M': return books::kImpliedTrade;
    default: return books::kOtherCondition;
  }
  // clang-format on
}

}  // namespace fast
