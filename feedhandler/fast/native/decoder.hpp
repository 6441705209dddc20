// The FAST decoder. It hands values to a sink, which has:
//   element(const Step& sequence, const Block& parent)   a sequence's next element begins
//   fields(const Block&, uint64_t present)               these steps hold values, valid until
//   return
#pragma once

#include <memory>
#include <span>

#include "feedhandler/fast/native/short_cuts.hpp"

namespace fast {

struct Limits {
  uint32_t elements = 1 << 20;  // of all the sequences in one message
  uint32_t nesting = 32;
};

class Decoder {
 public:
  Decoder(std::shared_ptr<Program> program, Limits limits, bool portable)
      : program_(std::move(program)), limits_(limits), native_(!portable && has_native_bits()) {}

  const Program& program() const { return *program_; }
  bool native() const { return native_; }

  void reset() {
    ++epoch_;
    has_template_ = false;
  }

  // Decodes the message at the start of padded `bytes`, and returns its length.
  template <class Sink>
  size_t decode(std::span<const uint8_t> bytes, Sink& sink) {
    end_ = bytes.data() + bytes.size();
    elements_left_ = limits_.elements;
    const uint8_t* after = native_ ? message(NativeBits(), bytes.data(), sink, 0)
                                   : message(PortableBits(), bytes.data(), sink, 0);
    return static_cast<size_t>(after - bytes.data());
  }

  // Decodes a frame's message as B3 sends it: alone, and from an empty dictionary.
  template <class Sink>
  void decode_whole(std::span<const uint8_t> bytes, Sink& sink) {
    reset();
    if (decode(bytes, sink) != bytes.size()) [[unlikely]] {
      fail("bytes are left after the message's last field; the templates may not match the feed");
    }
  }

 private:
  static constexpr unsigned kWorthScanning = 12;  // fields

  // Everything below is inlined into these four, and so compiled once for each instruction set.
  template <class Sink>
  [[gnu::noinline]] const uint8_t* message(PortableBits, const uint8_t* at, Sink& sink,
                                           uint32_t depth) {
    return run_message<PortableBits>(at, sink, depth);
  }

  template <class Sink>
  [[gnu::noinline]] FAST_NATIVE const uint8_t* message(NativeBits, const uint8_t* at, Sink& sink,
                                                       uint32_t depth) {
    return run_message<NativeBits>(at, sink, depth);
  }

  template <class Sink>
  [[gnu::noinline]] const uint8_t* nested(PortableBits, Step& step, const Block& parent,
                                          const uint8_t* at, Sink& sink, uint32_t depth) {
    return run_nested<PortableBits>(step, parent, at, sink, depth);
  }

  template <class Sink>
  [[gnu::noinline]] FAST_NATIVE const uint8_t* nested(NativeBits, Step& step, const Block& parent,
                                                      const uint8_t* at, Sink& sink,
                                                      uint32_t depth) {
    return run_nested<NativeBits>(step, parent, at, sink, depth);
  }

  template <class Bits, class Sink>
  [[gnu::always_inline]] const uint8_t* run_message(const uint8_t* at, Sink& sink, uint32_t depth) {
    PresenceMap map(at, end_);
    if (map.take_one()) {
      const Wide id = read_integer<Bits, false>(at);
      if (at > end_) fail_short();
      if (id > UINT32_MAX) fail("the template id overflows");
      if (id != template_id_) {
        template_ = &program_->find(static_cast<uint32_t>(id));
        template_id_ = static_cast<int64_t>(id);
      }
      has_template_ = true;
    } else if (!has_template_) {
      fail("the message has no template id");
    }
    for (Block& block : template_->blocks) {
      at = run<Bits, false>(block, map, at, sink, depth);
    }
    return at;
  }

  template <class Bits, class Sink>
  [[gnu::always_inline]] const uint8_t* run_nested(Step& step, const Block& parent,
                                                   const uint8_t* at, Sink& sink, uint32_t depth) {
    if (depth > limits_.nesting) fail("groups and references nest deeper than the limit nesting");
    const uint64_t count = step.code == Code::kSequence ? step.value.number : 1;
    if (count > elements_left_)
      fail("the message has more group entries than the limit group_entries");
    elements_left_ -= count;
    if (step.code == Code::kReference) return message(Bits(), at, sink, depth);
    for (uint64_t i = 0; i < count; ++i) {
      if (step.code == Code::kSequence) sink.element(step, parent);
      PresenceMap map;
      if (step.body->has_presence_map) map = PresenceMap(at, end_);
      for (Block& block : step.body->blocks) {
        at = run<Bits, true>(block, map, at, sink, depth);
      }
    }
    return at;
  }

  template <class Bits, bool kScans, class Sink>
  [[gnu::always_inline]] const uint8_t* run(Block& block, PresenceMap& map, const uint8_t* at,
                                            Sink& sink, uint32_t depth) {
    if (block.epoch != epoch_) forget(block);
    Step* const steps = block.steps.data();
    const uint64_t bits =
        block.owners == 0 ? 0 : Bits::spread(map.take<Bits>(block.bit_count), block.owners);
    const uint64_t sent = bits | ~block.owners;
    const uint64_t nullable = block.nullable & sent;
    uint64_t present = (block.assigned & ~bits) | block.constants | (bits & block.flags);
    uint64_t unreported = ~uint64_t{0};

    uint64_t todo = (bits & ~block.flags) | block.always;
    const uint64_t implied = block.with(Code::kIncrement) & ~bits;
    for (uint64_t rest = implied; rest != 0; rest &= rest - 1) {
      increment(steps[std::countr_zero(rest)], block.defined & rest & -rest);
    }
    todo ^= implied;
    present |= implied;

    while (todo != 0) {
      if constexpr (Bits::kScans && kScans) {
        if (Bits::count(todo & block.short_cuts) >= kWorthScanning) {
          present |= scan<Bits>(block, todo, bits, nullable, at, end_);
          if (todo == 0) break;
        }
      }
      const uint64_t bit = todo & -todo;
      if ((bit & nullable) && *at == 0x80) {
        // Most optional fields are NULL: pass a whole run of them at once.
        const uint64_t others = todo & ~nullable;
        const uint64_t candidates = todo & (others ^ (others - 1)) & nullable;
        const int nulls = std::countr_zero(load_word(at) ^ kStopBits) / 8;
        const uint64_t passed = Bits::spread((uint64_t{1} << nulls) - 1, candidates);
        at += Bits::count(passed);
        todo ^= passed;
      } else {
        Step& step = steps[std::countr_zero(todo)];
        todo ^= bit;
        if (step.code <= Code::kPrice) [[likely]] {
          if (any_short_cut<Bits>(step, at, end_, sent & bit, block.defined & bit)) present |= bit;
        } else {
          const Outcome outcome = long_way<Bits>(step, map, at, sent & bit);
          at = outcome.at;
          if (outcome.present && step.code <= Code::kSequence) present |= bit;
          if (outcome.present && step.code >= Code::kSequence) {
            if (at > end_) fail_short();
            const uint64_t so_far = bit | (bit - 1);
            sink.fields(block, present & unreported & so_far);
            unreported = ~so_far;
            at = nested(Bits(), step, block, at, sink, depth + 1);
          }
        }
      }
      if (at > end_) [[unlikely]]
        fail_short();
    }

    if (const uint64_t missing = block.required & ~present) [[unlikely]] {
      steps[std::countr_zero(missing)].field->refuse("is mandatory but has no value");
    }
    block.defined |= present;
    block.assigned = present & block.copies;
    if (present & unreported) sink.fields(block, present & unreported);
    return at;
  }

  [[gnu::always_inline]] void forget(Block& block) const {
    block.epoch = epoch_;
    block.defined = 0;
    block.assigned = block.preset;
    for (uint64_t rest = block.preset; rest != 0; rest &= rest - 1) {
      Step& step = block.steps[std::countr_zero(rest)];
      step.value = step.field->initial;
    }
  }

  struct Outcome {
    const uint8_t* at;
    bool present;
  };

  template <class Bits>
  [[gnu::always_inline]] Outcome long_way(Step& step, PresenceMap& map, const uint8_t* at,
                                          bool sent) {
    if (step.code >= Code::kGroup) return {at, true};
    if (step.code == Code::kSequence && step.field->op == Operator::kNone) {
      const bool present = short_cut<Bits, Code::kUnsigned>(step, at, end_, true, false);
      return {at, present};
    }
    Outcome outcome = field(*step.field, at, sent, step.value);
    if (step.code == Code::kSplitDecimal && outcome.present) {
      const int32_t exponent = step.field->checked_exponent(step.value.number);
      const bool mantissa_sent = !step.mantissa->takes_bit() || map.take_one();
      outcome = field(*step.mantissa, outcome.at, mantissa_sent, step.value);
      step.value.exponent = exponent;
    }
    return outcome;
  }

  [[gnu::noinline]] Outcome field(Field& field, const uint8_t* at, bool sent, Value& value) const {
    const bool present = field.decode(at, end_, sent, epoch_, value);
    return {at, present};
  }

  std::shared_ptr<Program> program_;  // holds the dictionary too, so no two decoders share one
  Limits limits_;
  bool native_;
  uint64_t epoch_ = 1;
  Segment* template_ = nullptr;
  int64_t template_id_ = -1;
  bool has_template_ = false;
  const uint8_t* end_ = nullptr;
  uint64_t elements_left_ = 0;
};

}  // namespace fast
