#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>

#include "books/native/binding.hpp"
#include "feedhandler/fast/native/message_reader.hpp"
#include "feedhandler/fast/native/printer.hpp"

namespace fast {
namespace {

// Collects (label, depth, value): an int, a (mantissa, exponent) pair or bytes. A value of None
// follows a sequence's length, and stands again before each element.
struct PythonSink {
  nb::list items;

  void element(const Step& sequence, const Block& parent) {
    items.append(nb::make_tuple(sequence.field->label, parent.depth, nb::none()));
  }

  void fields(const Block& block, uint64_t present) {
    for (; present != 0; present &= present - 1) {
      const Step& step = block.steps[std::countr_zero(present)];
      items.append(nb::make_tuple(step.field->label, block.depth, convert(step)));
      if (step.code == Code::kSequence)
        items.append(nb::make_tuple(step.field->label, block.depth, nb::none()));
    }
  }

  static nb::object convert(const Step& step) {
    const Type type = step.type();
    if (type == Type::kDecimal) return nb::make_tuple(step.value.number, step.value.exponent);
    if (type == Type::kUInt64) return nb::int_(static_cast<uint64_t>(step.value.number));
    if (is_integer(type)) return nb::int_(step.value.number);
    const std::string text = copy_text(step.value, type == Type::kAscii);
    return nb::bytes(text.data(), text.size());
  }
};

Field* add_field(Program& program, uint32_t tag, std::string label, int type, int op, bool optional,
                 int key, std::optional<uint64_t> number, int32_t exponent,
                 std::optional<nb::bytes> text) {
  Field field;
  field.tag = tag;
  field.label = std::move(label);
  field.type = static_cast<Type>(type);
  field.op = static_cast<Operator>(op);
  field.optional = optional;
  field.has_initial = number || text;
  field.initial.number = static_cast<int64_t>(number.value_or(0));
  field.initial.exponent = exponent;
  if (text) field.initial_text.assign({text->c_str(), text->size()}, field.initial);
  return program.add_field(std::move(field), key);
}

// All that books would be given of a message, so that the decoder's paths can be compared.
nb::tuple entries(MessageReader& reader, const nb::bytes& data) {
  const support::PaddedBytes padded(span_of(data));
  const books::Message& message = reader.read(padded.span());
  nb::list entries;
  for (const books::Entry& entry : message.entries) {
    nb::list details;
    for (const books::Detail& detail : message.details_of(entry)) {
      details.append(nb::make_tuple(detail.tag, detail.exponent, detail.value));
    }
    entries.append(nb::make_tuple(int(entry.type), int(entry.update), entry.security_id,
                                  entry.rpt_seq, entry.price, entry.exponent, entry.size,
                                  entry.previous_size, entry.id, entry.time, entry.inserted,
                                  entry.position, entry.orders, entry.buyer, entry.seller,
                                  entry.conditions, int(entry.stream), details));
  }
  return nb::make_tuple(int(message.type), message.sequence, message.time, entries);
}

// Decodes every frame and does nothing else, for benchmarks. Returns the sum of tag 34.
uint64_t decode_only(Decoder& decoder, const nb::bytes& padded_frames, size_t size) {
  struct Sum {
    std::vector<const Step*> sequence_of_block;
    uint64_t total = 0;
    void element(const Step&, const Block&) {}
    void fields(const Block& block, uint64_t present) {
      const Step* step = sequence_of_block[block.index];
      if (step != nullptr && (present >> (step - block.steps.data()) & 1))
        total += step->value.number;
    }
  } sum;
  for (const Block* block : decoder.program().blocks()) {
    const auto step = std::ranges::find_if(
        block->steps, [](const Step& one) { return one.field && one.field->tag == 34; });
    sum.sequence_of_block.push_back(step == block->steps.end() ? nullptr : &*step);
  }
  if (padded_frames.size() < size + kPadding) throw nb::value_error("padding is missing");
  const char* fault =
      for_each_frame(span_of(padded_frames).first(size),
                     [&](const support::Piece& frame) { decoder.decode_whole(frame.bytes, sum); });
  if (fault != nullptr) fail(fault);
  return sum.total;
}

}  // namespace

void bind(nb::module_& module) {
  using namespace nb::literals;
  module.def("decode_only", &decode_only);
  nb::class_<MessageReader, support::Reader>(module, "FastReader")
      .def(nb::init<std::shared_ptr<Decoder>>())
      .def("entries", &entries);

  nb::class_<Printer>(module, "FastPrinter")
      .def(nb::init<nb::callable>())
      .def("line", &Printer::line)
      .def("lines", &Printer::lines);

  nb::class_<Field>(module, "Field");
  nb::class_<Segment>(module, "Segment")
      .def("append_field", &Program::append_field)
      .def("append_split_decimal", &Program::append_split_decimal)
      .def("append_sequence", &Program::append_sequence)
      .def("append_group", &Program::append_group)
      .def("append_reference", &Program::append_reference);

  nb::class_<Program>(module, "Program")
      .def(nb::init<>())
      .def("add_field", &add_field, nb::rv_policy::reference, "tag"_a, "label"_a, "type"_a,
           "operator"_a, "optional"_a, "key"_a, "number"_a.none(), "exponent"_a, "text"_a.none())
      .def("add_segment", &Program::add_segment, nb::rv_policy::reference)
      .def("add_template", &Program::add_template);

  nb::class_<Limits>(module, "DecoderLimits")
      .def(nb::init<>())
      .def_rw("elements", &Limits::elements)
      .def_rw("nesting", &Limits::nesting);

  nb::class_<Decoder>(module, "Decoder")
      .def(nb::init<std::shared_ptr<Program>, Limits, bool, bool>())
      .def("shaped", &Decoder::shaped)
      .def_prop_ro("native", &Decoder::native)
      .def("decode_whole",
           [](Decoder& decoder, const nb::bytes& data) {
             PythonSink sink;
             decoder.decode_whole(support::PaddedBytes(span_of(data)).span(), sink);
             return sink.items;
           })
      .def("decode_next", [](Decoder& decoder, const nb::bytes& data, bool reset) {
        if (reset) decoder.reset();
        PythonSink sink;
        const size_t length = decoder.decode(support::PaddedBytes(span_of(data)).span(), sink);
        return nb::make_tuple(sink.items, length);
      });
}

}  // namespace fast
