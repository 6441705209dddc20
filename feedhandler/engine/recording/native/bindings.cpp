#include <nanobind/stl/pair.h>

#include "books/native/binding.hpp"
#include "feedhandler/engine/recording/native/tape.hpp"

namespace recording {

void bind(nb::module_& module) {
  nb::class_<Tape, engine::Output>(module, "Tape")
      .def(nb::init<size_t>())
      .def("take", [](Tape& tape) { return bytes_of(tape.take()); })
      .def("close", &Tape::close)
      .def_prop_ro("dropped", &Tape::dropped);

  module.def("note_records", [](int64_t time, uint16_t kind, const nb::bytes& body) {
    Buffer records;
    append_note(records, time, Kind{kind}, {}, span_of(body));
    return bytes_of(records);
  });
  module.def("fitting_records", [](const nb::bytes& records, size_t start, size_t limit) {
    return fitting(span_of(records).subspan(std::min(start, records.size())), limit);
  });
  module.def("next_note", [](sources::Capture& capture) -> nb::object {
    const sources::Datagram* note = capture.note();
    if (note == nullptr) return nb::none();
    return nb::make_tuple(note->time, note->file, note->packet, bytes_of(note->payload));
  });
  module.def("pop_note", [](sources::Capture& capture) {
    if (capture.note() != nullptr) capture.pop_note();
  });
}

}  // namespace recording
