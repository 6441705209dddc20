#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "books/native/binding.hpp"
#include "feedhandler/sbe/native/printer.hpp"
#include "feedhandler/sbe/native/reader.hpp"

namespace sbe {
namespace {

// Tag, offset, size, exponent and null.
using Places =
    std::vector<std::tuple<uint32_t, uint16_t, uint16_t, int32_t, std::optional<uint64_t>>>;

Fields fields_of(const Places& places) {
  Fields fields;
  for (const auto& place : places) {
    fields.add(std::make_from_tuple<Slot>(place));
  }
  return fields;
}

void add_template(PacketReader& reader, uint16_t id, uint16_t shortest, const Places& fields,
                  const Places& row, uint16_t groups, std::vector<uint8_t> data_widths) {
  reader.add_template(
      id, {fields_of(fields), fields_of(row), shortest, groups, std::move(data_widths)});
}

}  // namespace

void bind(nb::module_& module) {
  nb::class_<PacketReader, support::Reader>(module, "BinaryReader")
      .def(nb::init<size_t>())
      .def("add_template", &add_template);

  nb::class_<Printer>(module, "BinaryPrinter")
      .def(nb::init<nb::callable, uint16_t, nb::callable>())
      .def("lines", &Printer::lines);
}

}  // namespace sbe
