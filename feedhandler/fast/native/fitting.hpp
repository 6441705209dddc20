// Finds the templates whose fields come in the order of shape.hpp.
#pragma once

#include <optional>

#include "feedhandler/fast/native/program.hpp"

namespace fast {

// The kind of step that a field of a shape must be.
constexpr Code code_of(const Usual& field) {
  if (field.tag == kHeaderShape.fields.back().tag) return Code::kSequence;
  if (field.type == Type::kDecimal) return Code::kPrice;
  if (field.type == Type::kAscii) return Code::kAscii;
  if (field.op == Operator::kIncrement) return Code::kIncrement;
  if (field.op == Operator::kDelta) return Code::kDelta;
  return is_signed(field.type) ? Code::kSigned : Code::kUnsigned;
}

class Fitter {
 public:
  Fitter(Block& block, const Shape& shape) : block_(block), shape_(shape) {}

  std::optional<Fit> fit() {
    for (size_t index = 0; index < shape_.fields.size(); ++index) {
      const Usual& usual = shape_.fields[index];
      fill_gaps(usual.gaps, false);
      if (at_ == block_.steps.size() || !is(usual)) return {};
      fit_.places[index] = {&block_.steps[at_], take_map_bit()};
      ++at_;
    }
    fill_gaps(shape_.last_gaps, true);
    return at_ == block_.steps.size() ? std::optional(fit_) : std::nullopt;
  }

 private:
  uint64_t step_bit() const { return uint64_t{1} << at_; }

  uint64_t take_map_bit() {
    if (!(block_.owners & step_bit())) return 0;
    const uint64_t bit = PresenceMap::bit_in_word(map_bits_++);
    fit_.step_of_bit[std::countr_zero(bit)] = static_cast<uint8_t>(at_);
    return bit;
  }

  bool is(const Usual& usual) const {
    const Step& step = block_.steps[at_];
    if (step.code != code_of(usual)) return false;
    const Field& field = *step.field;
    return field.tag == usual.tag && step.type() == usual.type && field.op == usual.op &&
           field.optional == usual.nullable && field.has_initial == usual.has_initial;
  }

  // Takes the steps before the next usual one, as far as the gaps hold them.
  void fill_gaps(unsigned count, bool is_last) {
    for (skip_constants(); count != 0; --count) {
      Fit::Gap& gap = fit_.gaps[gaps_++];
      for (; at_ < block_.steps.size() && add_to(gap, is_last); skip_constants()) {
        ++at_;
      }
    }
  }

  void skip_constants() {
    while (at_ < block_.steps.size() && (block_.constants & step_bit()) &&
           is_idle(block_.steps[at_].field->tag)) {
      ++at_;
    }
  }

  // The constants that say nothing of a message but its type.
  bool is_idle(uint32_t tag) const {
    return &shape_ == &kHeaderShape ? tag == 35 || tag == 1128 : tag == 22 || tag == 207;
  }

  // False if the step has a usual tag, can't be absent, or has a NULL too many.
  bool add_to(Fit::Gap& gap, bool is_last) {
    const Field* field = block_.steps[at_].field;
    const bool sends_null = block_.always & step_bit();
    if (field == nullptr || !field->optional) return false;
    if (shape_.index_of(field->tag) != shape_.fields.size()) return false;
    if (block_.preset & step_bit()) return false;
    // A sink must have had all of an entry's usual fields before those of a sequence within it.
    if (block_.steps[at_].code == Code::kSequence && !is_last) return false;
    if (sends_null && (!(block_.nullable & step_bit()) || gap.null_count == 8)) return false;
    const uint64_t bit = take_map_bit();
    gap.steps |= step_bit();
    fit_.gap_steps |= step_bit();
    gap.map |= bit;
    if (!sends_null) return true;
    fit_.empty_map |= bit;
    gap.nulls |= uint64_t{0xff} << 8 * gap.null_count++;
    return true;
  }

  Block& block_;
  const Shape& shape_;
  Fit fit_;
  size_t at_ = 0;
  size_t gaps_ = 0;
  unsigned map_bits_ = 0;
};

inline void fit_shapes(Program& program) {
  for (Segment& body : program.segments()) {
    if (body.blocks.size() != 1) continue;
    Block& header = body.blocks[0];
    const std::optional<Fit> outer = Fitter(header, kHeaderShape).fit();
    if (!outer || header.steps.back().code != Code::kSequence) continue;
    std::vector<Block>& element = header.steps.back().body->blocks;
    const auto inner = element.size() == 1 ? Fitter(element[0], kEntryShape).fit() : std::nullopt;
    if (!inner) continue;
    header.fit = *outer;
    element[0].fit = *inner;
    body.shaped = true;
  }
}

}  // namespace fast
