// Messages as text for people: name=value|name=value, a message a line.
#pragma once

#include <algorithm>
#include <charconv>
#include <string>
#include <string_view>
#include <utility>

#include "books/native/binding.hpp"

namespace support {

class Lines {
 public:
  // `escape` is field_text of text.py, which alone knows what is printable beyond ASCII.
  explicit Lines(nb::callable escape) : escape_(std::move(escape)) {}

  void clear() { size_ = line_start_ = 0; }
  void drop_unfinished_line() { size_ = line_start_; }
  size_t size() const { return size_; }
  nb::str str() const { return nb::str(text_.data(), size_); }

  void word(std::string_view word) { std::ranges::copy(word, extend(word.size())); }

  void name(std::string_view name) {
    const bool follows = size_ != line_start_;
    char* at = extend(follows + name.size() + 1);
    *at = '|';
    *std::ranges::copy(name, at + follows).out = '=';
  }

  void end_line() {
    *extend(1) = '\n';
    line_start_ = size_;
  }

  // `bits` times ten to the `exponent`, written plainly and with no trailing zeros after the point.
  void number(uint64_t bits, bool is_signed, int32_t exponent = 0) {
    if (bits == 0) return word("0");
    if (is_signed && static_cast<int64_t>(bits) < 0) {
      word("-");
      bits = -bits;
    }
    for (; exponent < 0 && bits % 10 == 0; ++exponent) {
      bits /= 10;
    }
    char room[20];
    const std::string_view digits(room, std::to_chars(room, std::end(room), bits).ptr);
    const size_t decimals = exponent < 0 ? -int64_t{exponent} : 0;
    if (decimals == 0) {
      word(digits);
      if (exponent > 0) zeros(exponent);
    } else if (decimals < digits.size()) {
      word(digits.substr(0, digits.size() - decimals));
      word(".");
      word(digits.substr(digits.size() - decimals));
    } else {
      word("0.");
      zeros(decimals - digits.size());
      word(digits);
    }
  }

  // Text from the feed.
  void text(std::string_view raw) {
    const auto is_plain = [](char one) { return one >= ' ' && one <= '~' && one != '|'; };
    if (std::ranges::all_of(raw, is_plain)) return word(raw);
    word(nb::str(escape_(bytes_of(raw))).c_str());
  }

 private:
  void zeros(size_t count) { std::fill_n(extend(count), count, '0'); }

  char* extend(size_t count) {
    if (size_ + count > text_.size()) text_.resize(2 * (size_ + count));
    return text_.data() + std::exchange(size_, size_ + count);
  }

  nb::callable escape_;
  std::string text_;  // and room after it
  size_t size_ = 0;
  size_t line_start_ = 0;
};

}  // namespace support
