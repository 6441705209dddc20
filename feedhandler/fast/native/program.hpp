// Templates as the decoder runs them: each field is a step, and up to 64 steps form a block whose
// properties are bit masks, so that a presence map turns into the set of steps to visit.
#pragma once

#include <array>
#include <deque>
#include <unordered_map>
#include <vector>

#include "feedhandler/fast/native/shape.hpp"

namespace fast {

enum class Code : uint8_t {
  // Short cuts. A step's own value serves as its dictionary entry.
  kUnsigned,
  kSigned,
  kAscii,
  kIncrement,
  kDelta,
  kPrice,  // a decimal with a default exponent and a delta mantissa
  // The rest.
  kField,
  kSplitDecimal,
  kSequence,
  kGroup,
  kReference,
};

struct Segment;

struct alignas(64) Step {
  Value value;
  Code code{};
  bool nullable = false;
  int32_t initial_exponent = 0;
  int64_t initial = 0;
  int64_t lowest = 0;
  uint64_t highest = 0;
  Field* field = nullptr;  // a split decimal's exponent, or a sequence's length
  union {
    Field* mantissa = nullptr;
    Segment* body;
  };

  Type type() const {
    return code == Code::kPrice || code == Code::kSplitDecimal ? Type::kDecimal : field->type;
  }
};
static_assert(sizeof(Step) == 64);

struct Block {
  std::vector<Step> steps;
  unsigned bit_count = 0;
  uint64_t owners = 0;     // steps that own a presence bit
  uint64_t always = 0;     // steps visited whatever their bit says
  uint64_t nullable = 0;   // steps for which a NULL on the wire only means "absent"
  uint64_t constants = 0;  // always present, never visited
  uint64_t flags = 0;      // optional constants: present if their bit is set, never visited
  uint64_t copies = 0;     // keep their value while their bit is clear
  uint64_t preset = 0;     // copies with an initial value
  uint64_t required = 0;   // mandatory copies
  uint64_t short_cuts = 0;
  std::array<uint64_t, static_cast<size_t>(Code::kField)> by_code{};  // the short cuts of each kind

  uint64_t with(Code code) const { return by_code[static_cast<size_t>(code)]; }

  // The dictionary state of the short cuts.
  uint64_t epoch = 0;
  uint64_t defined = 0;
  uint64_t assigned = 0;

  uint32_t index = 0;
  uint32_t sequence_tag = 0;  // the length tag of the outermost sequence around it, or 0
  uint32_t depth = 0;         // how many sequences are around it
  Fit fit;
};

// A template's body, a group or a sequence's element.
struct Segment {
  std::vector<Block> blocks;
  bool has_presence_map = false;
  bool shaped = false;  // a template whose one block, and whose entries' one, have a `fit`
};

// Built by tables.py, one instruction at a time, inner segments first.
class Program {
 public:
  Program() = default;
  Program(const Program&) = delete;

  // Fields with the same non-negative `key` share a previous value.
  Field* add_field(Field field, int key) {
    field.shares_previous = key >= 0;
    field.previous = key >= 0 ? &shared_[key] : &unshared_.emplace_back();
    return &fields_.emplace_back(std::move(field));
  }

  Segment* add_segment() { return &segments_.emplace_back(); }

  void add_template(uint32_t id, Segment* body) {
    templates_[id] = body;
    place(*body, 0, 0);
  }

  static void append_field(Segment& segment, Field* field) {
    auto [block, step, bit] = append(segment, short_cut(*field), field, field->takes_bit());
    if (field->op == Operator::kConstant) {
      (field->optional ? block.flags : block.constants) |= bit;
      return;
    }
    const bool short_copy = field->op == Operator::kCopy && step.code != Code::kField;
    if (short_copy) {
      block.copies |= bit;
      if (field->has_initial) block.preset |= bit;
      if (!field->optional) block.required |= bit;
    } else if (field->op != Operator::kDefault || field->has_initial) {
      block.always |= bit;
    }
    if (field->optional && (short_copy || forgets_null(*field))) block.nullable |= bit;
  }

  static void append_split_decimal(Segment& segment, Field* exponent, Field* mantissa) {
    const bool is_price = exponent->op == Operator::kDefault && mantissa->op == Operator::kDelta &&
                          !mantissa->shares_previous;
    const Code code = is_price ? Code::kPrice : Code::kSplitDecimal;
    auto [block, step, bit] = append(segment, code, exponent, exponent->takes_bit());
    step.mantissa = mantissa;
    step.initial = mantissa->initial.number;
    step.initial_exponent = exponent->checked_exponent(exponent->initial.number);
    if (!is_price || exponent->has_initial) block.always |= bit;
    if (exponent->optional && forgets_null(*exponent)) block.nullable |= bit;
    if (mantissa->takes_bit()) {
      // That bit exists only if the exponent is present, so later bits have no fixed place.
      segment.has_presence_map = true;
      segment.blocks.emplace_back();
    }
  }

  static void append_sequence(Segment& segment, Field* length, Segment* element) {
    auto [block, step, bit] = append(segment, Code::kSequence, length, length->takes_bit());
    step.body = element;
    block.always |= bit;
    if (length->optional && forgets_null(*length)) block.nullable |= bit;
  }

  static void append_group(Segment& segment, bool optional, Segment* body) {
    auto [block, step, bit] = append(segment, Code::kGroup, nullptr, optional);
    step.body = body;
    if (!optional) block.always |= bit;
  }

  static void append_reference(Segment& segment) {
    auto [block, step, bit] = append(segment, Code::kReference, nullptr, false);
    block.always |= bit;
  }

  Segment& find(uint32_t id) const {
    const auto found = templates_.find(id);
    if (found == templates_.end()) throw UnknownTemplate(id);
    return *found->second;
  }

  const std::vector<Block*>& blocks() const { return blocks_; }
  std::deque<Segment>& segments() { return segments_; }

 private:
  struct Appended {
    Block& block;
    Step& step;
    uint64_t bit;
  };

  static bool forgets_null(const Field& field) {
    return field.op == Operator::kNone || field.op == Operator::kDefault ||
           field.op == Operator::kDelta;
  }

  static Code short_cut(const Field& field) {
    if (field.shares_previous || field.op == Operator::kTail) return Code::kField;
    if (field.op == Operator::kDefault && field.has_initial) return Code::kField;
    if (field.op == Operator::kIncrement) {
      return field.type == Type::kUInt32 && !field.optional ? Code::kIncrement : Code::kField;
    }
    if (field.op == Operator::kDelta) return is_integer(field.type) ? Code::kDelta : Code::kField;
    if (is_integer(field.type)) return is_signed(field.type) ? Code::kSigned : Code::kUnsigned;
    return field.type == Type::kAscii ? Code::kAscii : Code::kField;
  }

  static Appended append(Segment& segment, Code code, Field* field, bool takes_bit) {
    if (segment.blocks.empty() || segment.blocks.back().steps.size() == 64 ||
        segment.blocks.back().bit_count == PresenceMap::kWindow) {
      segment.blocks.emplace_back();
    }
    Block& block = segment.blocks.back();
    const uint64_t bit = uint64_t{1} << block.steps.size();
    Step& step = block.steps.emplace_back();
    step.code = code;
    step.field = field;
    if (code < Code::kField) {
      block.short_cuts |= bit;
      block.by_code[static_cast<size_t>(code)] |= bit;
    }
    if (field != nullptr) {
      step.value = field->initial;
      step.nullable = field->optional;
      if (!is_text(field->type)) step.initial = field->initial.number;
      step.lowest = lowest_of(field->type);
      step.highest = highest_of(field->type);
    }
    if (takes_bit) {
      block.owners |= bit;
      ++block.bit_count;
      segment.has_presence_map = true;
    }
    return {block, step, bit};
  }

  void place(Segment& segment, uint32_t sequence_tag, uint32_t depth) {
    for (Block& block : segment.blocks) {
      block.index = static_cast<uint32_t>(blocks_.size());
      block.sequence_tag = sequence_tag;
      block.depth = depth;
      blocks_.push_back(&block);
      for (Step& step : block.steps) {
        if (step.code == Code::kGroup) place(*step.body, sequence_tag, depth);
        if (step.code == Code::kSequence) {
          place(*step.body, depth == 0 ? step.field->tag : sequence_tag, depth + 1);
        }
      }
    }
  }

  std::deque<Field> fields_;
  std::deque<Segment> segments_;
  std::deque<Previous> unshared_;
  std::unordered_map<int, Previous> shared_;
  std::unordered_map<uint32_t, Segment*> templates_;
  std::vector<Block*> blocks_;
};

}  // namespace fast
