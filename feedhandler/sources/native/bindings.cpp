#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>

#include <unordered_map>

#include "feedhandler/native/module.hpp"
#include "feedhandler/sources/native/capture.hpp"
#include "feedhandler/sources/native/receiver.hpp"
#include "feedhandler/sources/native/survey.hpp"
#include "recovery/native/reassembler.hpp"

namespace sources {
namespace {

// Every whole message of a capture, in file order, with no channel file to say what is what.
class Splitter {
 public:
  // In `mixed` traffic a destination is B3's once it has had a well-framed datagram. Faults before
  // that are held back, and those of any other destination are never told.
  explicit Splitter(bool mixed) : mixed_(mixed) {}

  // Rows of ((file, packet), message, fault), until the capture ends, needs input or has a note.
  nb::list split(Capture& capture) {
    nb::list rows;
    for (; const Datagram* datagram = capture.peek(); capture.pop()) {
      const auto add = [&](nb::object message, nb::object fault) {
        rows.append(
            nb::make_tuple(nb::make_tuple(datagram->file, datagram->packet), message, fault));
      };
      if (const char* fault = framing_fault(datagram->payload)) {
        if (!hold_back(*datagram, fault)) add(nb::none(), nb::str(fault));
        continue;
      }
      if (mixed_) recognise(*datagram, rows);
      if (streams_.size() > kMostStreams) streams_.clear();
      Stream& stream = streams_[datagram->address()];
      for_each_frame(datagram->payload, [&](const Frame& frame) {
        const auto step = stream.position.move_to(frame.sequence, frame.chunk, datagram->time);
        if (step == recovery::LoopPosition::Step::kWrapped) stream.chunks.clear();
        if (frame.chunk_count == 1) return add(bytes_of(frame.body), nb::none());
        const recovery::Chunk chunk{frame.chunk_count, frame.chunk, frame.body};
        const auto result = stream.chunks.add(frame.sequence, chunk, datagram->time, whole_);
        if (result == recovery::Reassembler::Result::kWhole) add(bytes_of(whole_), nb::none());
        if (result == recovery::Reassembler::Result::kTooLarge) {
          add(nb::none(), nb::str("a message is larger than the limit"));
        }
      });
    }
    return rows;
  }

 private:
  static constexpr int64_t kChunkLife = 1'000'000'000;
  static constexpr size_t kMostStreams = 1024;
  static constexpr size_t kMostHeld = 100;

  struct Stream {
    Stream() : chunks({}, kChunkLife, false) {}
    recovery::Reassembler chunks;
    recovery::LoopPosition position;
  };

  struct HeldFault {
    uint32_t file;
    uint64_t packet;
    const char* fault;
  };

  struct Destination {
    bool is_b3 = false;
    std::vector<HeldFault> held;
  };

  bool hold_back(const Datagram& datagram, const char* fault) {
    if (!mixed_ || (datagram.group == 0 && datagram.port == 0)) return false;
    Destination* destination = destinations_.at(datagram.address());
    if (destination == nullptr) return !streams_.contains(datagram.address());
    if (destination->is_b3) return false;
    if (destination->held.size() < kMostHeld) {
      destination->held.push_back({datagram.file, datagram.packet, fault});
    }
    return true;
  }

  void recognise(const Datagram& datagram, nb::list& rows) {
    Destination* destination = destinations_.at(datagram.address());
    if (destination == nullptr || std::exchange(destination->is_b3, true)) return;
    for (const auto& [file, packet, fault] : std::exchange(destination->held, {})) {
      rows.append(nb::make_tuple(nb::make_tuple(file, packet), nb::none(), fault));
    }
  }

  bool mixed_;
  Destinations<Destination> destinations_;
  std::unordered_map<uint64_t, Stream> streams_;
  std::vector<uint8_t> whole_;
};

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

}  // namespace

void bind(nb::module_& module) {
  nb::class_<CaptureReader>(module, "CaptureReader")
      .def("begin_file", &CaptureReader::begin_file)
      .def("space",
           [](CaptureReader& reader, size_t size) {
             char* room = reinterpret_cast<char*>(reader.space(size).data());
             return nb::steal(PyMemoryView_FromMemory(room, size, PyBUF_WRITE));
           })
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
      .def("split", &Splitter::split);

  nb::class_<Survey>(module, "Survey")
      .def(nb::init<>())
      .def("read", &Survey::read)
      .def("finish", &finish_survey);

  nb::class_<Receiver>(module, "Receiver").def(nb::init<>()).def("add", &Receiver::add);
}

}  // namespace sources
