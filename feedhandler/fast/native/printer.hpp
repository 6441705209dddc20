// A FAST message as a line of tag=value|tag=value.
#pragma once

#include "feedhandler/fast/native/decoder.hpp"
#include "feedhandler/support/native/lines.hpp"

namespace fast {

class Printer {
 public:
  explicit Printer(nb::callable escape) : lines_(std::move(escape)) {}

  // With no end of line. Throws Malformed.
  nb::str line(Decoder& decoder, const nb::bytes& message) {
    lines_.clear();
    print(decoder, message);
    return lines_.str();
  }

  // The lines of `messages` from `next`, and where they stop: once there are `enough` bytes, or
  // before a message that is None or can't be decoded.
  nb::tuple lines(Decoder& decoder, const nb::list& messages, size_t next, size_t enough) {
    lines_.clear();
    try {
      for (; next < messages.size() && lines_.size() < enough; ++next) {
        if (messages[next].is_none()) break;
        print(decoder, nb::cast<nb::bytes>(messages[next]));
        lines_.end_line();
      }
    } catch (const support::Malformed&) {
      lines_.drop_unfinished_line();
    }
    return nb::make_tuple(lines_.str(), next);
  }

  void element(const Step&, const Block&) {}

  void fields(const Block& block, uint64_t present) {
    for (; present != 0; present &= present - 1) {
      const Step& step = block.steps[std::countr_zero(present)];
      const Type type = step.type();
      lines_.name(step.field->label);
      if (is_text(type)) {
        lines_.text(copy_text(step.value, type == Type::kAscii));
      } else {
        const int32_t exponent = type == Type::kDecimal ? step.value.exponent : 0;
        lines_.number(step.value.number, type != Type::kUInt64, exponent);
      }
    }
  }

 private:
  void print(Decoder& decoder, const nb::bytes& message) {
    decoder.decode_whole(support::PaddedBytes(span_of(message)).span(), *this);
  }

  support::Lines lines_;
};

}  // namespace fast
