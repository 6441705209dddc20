#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "books/native/binding.hpp"
#include "feedhandler/sources/native/capture.hpp"
#include "feedhandler/sources/native/hours.hpp"
#include "feedhandler/sources/native/receiver.hpp"
#include "feedhandler/sources/native/splitter.hpp"
#include "feedhandler/sources/native/survey.hpp"

namespace sources {
namespace {

template <class Owner>
nb::object space_of(Owner& owner, size_t size) {
  char* room = reinterpret_cast<char*>(owner.space(size).data());
  return nb::steal(PyMemoryView_FromMemory(room, size, PyBUF_WRITE));
}

nb::list destinations_of(const Capture& capture) {
  nb::list rows;
  capture.destinations().for_each(
      [&](const auto& row) { rows.append(nb::make_tuple(row.group(), row.port(), row.value)); });
  return rows;
}

nb::tuple row_of(const Occurrences& packets) {
  return nb::make_tuple(packets.count, packets.first_file, packets.first_packet);
}

nb::list unknown_headers_of(const Capture& capture) {
  nb::list rows;
  for (const auto& [header, packets] : capture.skipped().unknown) {
    const char* field = header.field != nullptr ? header.field : "";
    rows.append(nb::make_tuple(field, header.number, header.in_hex, row_of(packets)));
  }
  return rows;
}

// Takes the next few datagrams that are at hand, for how long after its SendingTime each came.
nb::list take_latenesses(Capture& capture) {
  constexpr size_t kEnough = 32;
  nb::list found;
  for (const Datagram* next; found.size() < kEnough && (next = capture.peek()); capture.pop()) {
    if (const int64_t sent = sending_time(next->payload)) found.append(next->time - sent);
  }
  return found;
}

// Rows of (file, packet, time, group, port, payload), until the capture ends, needs input or has a
// note.
nb::list take_datagrams(Capture& capture) {
  nb::list rows;
  for (; const Datagram* next = capture.peek(); capture.pop()) {
    rows.append(nb::make_tuple(next->file, next->packet, next->time, next->group, next->port,
                               bytes_of(next->payload)));
  }
  return rows;
}

nb::object row_or_none(const std::optional<Correction>& found) {
  if (!found) return nb::none();
  return nb::make_tuple(found->file, found->packet, found->stamp, found->time);
}

nb::list finish_survey(Survey& survey, const Capture& capture) {
  nb::list rows;
  survey.finish(capture).for_each([&](const auto& row) {
    const Survey::Seen& seen = row.value;
    nb::list samples;
    for (const auto& sample : seen.samples) {
      samples.append(bytes_of(sample));
    }
    rows.append(nb::make_tuple(row.group(), row.port(), seen.whole.count + seen.cut.count,
                               seen.bytes, seen.cut.count,
                               std::min(seen.whole.first_time, seen.cut.first_time),
                               std::max(seen.whole.last_time, seen.cut.last_time), samples));
  });
  return rows;
}

nb::list rows_of(const Hours& self) {
  nb::list rows;
  for (const auto& [number, hour] : self.hours) {
    rows.append(nb::make_tuple(hour.first, hour.last, hour.datagrams, hour.latenesses));
  }
  return rows;
}

}  // namespace

void bind(nb::module_& module) {
  nb::class_<Batch>(module, "Batch").def(nb::init<>()).def("space", &space_of<Batch>);

  nb::class_<CaptureReader>(module, "CaptureReader")
      .def("begin_file", &CaptureReader::begin_file)
      .def("space", &space_of<CaptureReader>)
      .def("take_over", &CaptureReader::take_over)
      .def("filled", &CaptureReader::filled)
      .def("stop_waiting", &CaptureReader::stop_waiting)
      .def("end", &CaptureReader::end)
      .def_prop_ro("unread", &CaptureReader::unread)
      .def_prop_ro("packets", &CaptureReader::packets)
      .def_prop_ro("pcap_size", &CaptureReader::pcap_size)
      .def_prop_ro("foreign", &CaptureReader::foreign)
      .def_prop_ro("fault", &CaptureReader::fault);

  nb::class_<Capture>(module, "Capture")
      .def(nb::init<size_t>())
      .def("reader", &Capture::reader, nb::rv_policy::reference_internal)
      .def("postpone", &Capture::postpone)
      .def("shift", &Capture::shift)
      .def("take_latenesses", &take_latenesses)
      .def("take_datagrams", &take_datagrams)
      .def_prop_ro("correction",
                   [](const Capture& capture) { return row_or_none(capture.correction()); })
      .def_prop_ro("rewind", [](const Capture& capture) { return row_or_none(capture.rewind()); })
      .def("destinations", &destinations_of)
      .def_prop_ro("cut_packets", [](const Capture& capture) { return capture.cuts().count; })
      .def_prop_ro("first_cut",
                   [](const Capture& capture) {
                     const Cuts& cuts = capture.cuts();
                     return nb::make_tuple(cuts.first_file, cuts.first_packet, cuts.first_kept);
                   })
      .def("damaged", [](const Capture& capture) { return row_of(capture.skipped().damaged); })
      .def("cut_files", [](const Capture& capture) { return row_of(capture.skipped().cut_files); })
      .def("unknown_headers", &unknown_headers_of)
      .def("hungry", &Capture::hungry)
      .def("next_time", [](Capture& capture) -> std::optional<int64_t> {
        const Datagram* next = capture.peek();
        if (next == nullptr) return {};
        return next->time;
      });

  nb::class_<Splitter>(module, "Splitter")
      .def(nb::init<bool>(), nb::arg("mixed") = false)
      .def("split", &Splitter::split)
      .def_prop_ro("binary_packets", &Splitter::binary_packets);

  nb::class_<Survey>(module, "Survey")
      .def(nb::init<>())
      .def("read", &Survey::read)
      .def("finish", &finish_survey);

  nb::class_<Hours>(module, "Hours")
      .def(nb::init<>())
      .def("read", &Hours::read)
      .def("rows", &rows_of);

  nb::class_<Receiver>(module, "Receiver").def(nb::init<>()).def("add", &Receiver::add);
}

}  // namespace sources
