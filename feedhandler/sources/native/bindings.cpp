#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <unordered_map>

#include "feedhandler/native/module.hpp"
#include "feedhandler/sources/native/capture.hpp"
#include "feedhandler/sources/native/receiver.hpp"
#include "recovery/native/reassembler.hpp"

namespace sources {
namespace {

// Every whole message of a capture, in file order, with no channel file to say what is what.
class Splitter {
 public:
  // Rows of ((file, packet), message, fault), until the capture ends, needs input or has a note.
  nb::list split(Capture& capture) {
    nb::list rows;
    for (; const Datagram* datagram = capture.peek(); capture.pop()) {
      const auto add = [&](nb::object message, nb::object fault) {
        rows.append(
            nb::make_tuple(nb::make_tuple(datagram->file, datagram->packet), message, fault));
      };
      if (const char* fault = framing_fault(datagram->payload)) {
        add(nb::none(), nb::str(fault));
        continue;
      }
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

  struct Stream {
    Stream() : chunks({}, kChunkLife, false) {}
    recovery::Reassembler chunks;
    recovery::LoopPosition position;
  };

  std::unordered_map<uint64_t, Stream> streams_;
  std::vector<uint8_t> whole_;
};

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
      .def("end", &CaptureReader::end)
      .def_prop_ro("unread", &CaptureReader::unread)
      .def_prop_ro("packets", &CaptureReader::packets)
      .def_prop_ro("fault", &CaptureReader::fault);

  nb::class_<Capture>(module, "Capture")
      .def(nb::init<size_t>())
      .def("reader", &Capture::reader, nb::rv_policy::reference_internal)
      .def("hungry", &Capture::hungry)
      .def("next_time", [](Capture& capture) -> std::optional<int64_t> {
        const Datagram* next = capture.peek();
        if (next == nullptr) return {};
        return next->time;
      });

  nb::class_<Splitter>(module, "Splitter").def(nb::init<>()).def("split", &Splitter::split);

  nb::class_<Receiver>(module, "Receiver").def(nb::init<>()).def("add", &Receiver::add);
}

}  // namespace sources
