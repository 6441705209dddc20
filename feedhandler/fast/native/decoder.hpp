// The FAST decoder. It hands values to a sink, which has:
//   element(const Step& sequence, const Block& parent)   a sequence's next element begins
//   fields(const Block&, uint64_t present)               these steps hold values, valid until
//   return
// It may also take a shape's fields apart from the others, and at places known at compile time:
//   usual_header(const Block&, const UsualValues<kHeaderShape>&)   with the header's constants
//   usual_entry(const Block&, const UsualValues<kEntryShape>&)     it begins an entry
//   other_entry_fields(const Block&, uint64_t present)
#pragma once

#include <memory>
#include <span>

#include "feedhandler/fast/native/fitting.hpp"
#include "feedhandler/fast/native/usual.hpp"

namespace fast {

struct Limits {
  uint32_t elements = 1 << 20;  // of all the sequences in one message
  uint32_t nesting = 32;
};

class Decoder {
 public:
  Decoder(std::shared_ptr<Program> program, Limits limits, bool portable, bool shaped)
      : program_(std::move(program)), limits_(limits), native_(!portable && has_native_bits()) {
    if (shaped) fit_shapes(*program_);
  }

  const Program& program() const { return *program_; }
  bool native() const { return native_; }
  bool shaped(uint32_t id) const { return program_->find(id).shaped; }

  void reset() {
    ++epoch_;
    has_template_ = false;
  }

  // Decodes the message at the start of padded `bytes`, and returns its length.
  template <class Sink>
  size_t decode(std::span<const uint8_t> bytes, Sink& sink, bool alone = false) {
    alone_ = alone;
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
    if (decode(bytes, sink, true) != bytes.size()) [[unlikely]] {
      fail("bytes are left after the message's last field; the templates may not match the feed");
    }
  }

 private:
  static constexpr unsigned kWorthScanning = 12;  // fields

  // A block's steps that hold values, and those that the sink has not been given.
  struct Progress {
    uint64_t present = 0;
    uint64_t unreported = ~uint64_t{0};
  };

  // Everything below is inlined into these, and so compiled once for each instruction set.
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
  [[gnu::noinline]] const uint8_t* unshaped(PortableBits, PresenceMap map, const uint8_t* at,
                                            Sink& sink, uint32_t depth) {
    return run_unshaped<PortableBits>(map, at, sink, depth);
  }

  template <class Sink>
  [[gnu::noinline]] FAST_NATIVE const uint8_t* unshaped(NativeBits, PresenceMap map,
                                                        const uint8_t* at, Sink& sink,
                                                        uint32_t depth) {
    return run_unshaped<NativeBits>(map, at, sink, depth);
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
    if (template_->shaped && alone_) [[likely]]
      return run_shaped<Bits>(template_->blocks[0], at, sink, depth);
    return unshaped(Bits(), map, at, sink, depth);
  }

  template <class Bits, class Sink>
  [[gnu::always_inline]] const uint8_t* run_unshaped(PresenceMap map, const uint8_t* at, Sink& sink,
                                                     uint32_t depth) {
    for (Block& block : template_->blocks) {
      at = run<Bits, false>(block, map, at, sink, depth);
    }
    return at;
  }

  // How many elements follow.
  [[gnu::always_inline]] uint64_t admit(const Step& step, uint32_t depth) {
    if (depth > limits_.nesting) fail("groups and references nest deeper than the limit nesting");
    const uint64_t count = step.code == Code::kSequence ? step.value.number : 1;
    if (count > elements_left_)
      fail("the message has more group entries than the limit group_entries");
    elements_left_ -= count;
    return count;
  }

  template <class Bits, class Sink>
  [[gnu::always_inline]] const uint8_t* run_nested(Step& step, const Block& parent,
                                                   const uint8_t* at, Sink& sink, uint32_t depth) {
    const uint64_t count = admit(step, depth);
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
    const uint64_t bits =
        block.owners == 0 ? 0 : Bits::spread(map.take<Bits>(block.bit_count), block.owners);
    Progress done{block.constants};
    at = visit<Bits, kScans>(block, ~uint64_t{0}, bits, map, at, done, sink, depth);
    if (const uint64_t missing = block.required & ~done.present) [[unlikely]] {
      block.steps[std::countr_zero(missing)].field->refuse("is mandatory but has no value");
    }
    block.defined |= done.present;
    block.assigned = done.present & block.copies;
    if (done.present & done.unreported) sink.fields(block, done.present & done.unreported);
    return at;
  }

  template <class Bits, class Sink>
  [[gnu::always_inline]] const uint8_t* run_shaped(Block& header, const uint8_t* at, Sink& sink,
                                                   uint32_t depth) {
    constexpr bool kTakesUsual = requires { &Sink::usual_entry; };
    const uint8_t* const end = end_;
    UsualValues<kHeaderShape> head;
    take_usual<Bits>(header, head, 0, at, end, [](unsigned) {});
    Step& sequence = header.steps.back();
    sequence.value.number = head.values[kHeaderShape.fields.size() - 1].number;
    if constexpr (kTakesUsual) {
      sink.usual_header(header, head);
    } else {
      sink.fields(header, header.constants | to_steps(header, head));
    }

    Block& block = sequence.body->blocks[0];
    UsualValues<kEntryShape> usual = with_initial_values<kEntryShape>(block);
    uint64_t copied = 0;  // all ones while a gap has a value to copy
    for (uint64_t count = admit(sequence, depth + 1); count != 0; --count) {
      if constexpr (!kTakesUsual) sink.element(sequence, header);
      const uint64_t map = PresenceMap(at, end).word();
      const uint64_t unusual = (map ^ block.fit.empty_map) | copied;
      const Fit::Gap* gap = block.fit.gaps;
      others_ = {block.constants};
      bool has_others = false;
      const auto pass_gaps = [&](unsigned gaps) __attribute__((always_inline)) {
#pragma GCC unroll 2
        for (; gaps != 0; --gaps, ++gap) {
          if (((unusual & gap->map) | ((load_word(at) ^ kStopBits) & gap->nulls)) == 0) [[likely]] {
            at += gap->null_count;
          } else {
            at = visit_gap(block, *gap, map, at, sink, depth + 1);
            has_others = true;
          }
        }
      };
      take_usual<Bits>(block, usual, map, at, end, pass_gaps);
      if constexpr (kTakesUsual) {
        sink.usual_entry(block, usual);
      } else {
        others_.present |= to_steps(block, usual);
      }
      pass_gaps(kEntryShape.last_gaps);
      if (at > end) [[unlikely]]
        fail_short();
      if (!has_others && kTakesUsual) continue;
      if (has_others) {
        block.defined |= others_.present;
        block.assigned = others_.present & block.copies & block.fit.gap_steps;
        copied = -uint64_t{block.assigned != 0};
      }
      if constexpr (kTakesUsual) {
        sink.other_entry_fields(block, others_.present & others_.unreported);
      } else {
        sink.fields(block, others_.present & others_.unreported);
      }
    }
    return at;
  }

  template <class Sink>
  [[gnu::noinline]] const uint8_t* visit_gap(Block& block, const Fit::Gap& gap, uint64_t map,
                                             const uint8_t* at, Sink& sink, uint32_t depth) {
    if (at > end_) fail_short();
    // Unlike forget(), this leaves the usual fields' steps alone, which may hold this entry's.
    if (std::exchange(block.epoch, epoch_) != epoch_) block.defined = block.assigned = 0;
    uint64_t bits = 0;
    for (map &= gap.map; map != 0; map &= map - 1) {
      bits |= uint64_t{1} << block.fit.step_of_bit[std::countr_zero(map)];
    }
    PresenceMap unused;  // a field that takes a further bit ends its block, which then has no shape
    return visit<PortableBits, false>(block, gap.steps, bits, unused, at, others_, sink, depth);
  }

  // Decodes the steps that are `within`. `bits` are those of them whose presence bit is set.
  template <class Bits, bool kScans, class Sink>
  [[gnu::always_inline]] const uint8_t* visit(Block& block, uint64_t within, uint64_t bits,
                                              PresenceMap& map, const uint8_t* at, Progress& done,
                                              Sink& sink, uint32_t depth) {
    Step* const steps = block.steps.data();
    const uint64_t sent = bits | ~block.owners;
    const uint64_t nullable = block.nullable & sent;
    uint64_t present = done.present | (block.assigned & ~bits & within) | (bits & block.flags);
    uint64_t unreported = done.unreported;

    uint64_t todo = (bits & ~block.flags) | (block.always & within);
    const uint64_t implied = block.with(Code::kIncrement) & ~bits & within;
    for (uint64_t rest = implied; rest != 0; rest &= rest - 1) {
      Step& step = steps[std::countr_zero(rest)];
      increment(step, step.value, block.defined & rest & -rest);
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
    done = {present, unreported};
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
  bool alone_ = false;  // so the dictionary need not outlive the message, and shapes can be used
  const uint8_t* end_ = nullptr;
  uint64_t elements_left_ = 0;
  Progress others_;  // of the shaped entry, but for its usual fields
};

}  // namespace fast
