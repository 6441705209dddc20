#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <cstdlib>

#include "books/native/binding.hpp"
#include "feedhandler/engine/native/engine.hpp"
#include "feedhandler/shm/native/ring.hpp"
#include "feedhandler/shm/native/writer.hpp"

namespace shm {
namespace {

using Buffer = nb::ndarray<uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// The ring in private memory, for readers in this process.
class LocalRing : public engine::Output {
 public:
  explicit LocalRing(uint64_t capacity)
      : memory_(std::calloc(Ring::size_for(std::bit_ceil(capacity)), 1), &std::free),
        ring_(memory_.get(), std::bit_ceil(capacity)) {
    if (memory_ == nullptr) throw std::bad_alloc();
  }

  void on_events(const engine::Engine&, std::span<const books::Event> events) override {
    ring_.write(events);
  }

  const Ring& ring() const { return ring_; }

 private:
  std::unique_ptr<void, void (*)(void*)> memory_;
  Ring ring_;
};

// Returns (the new cursor, events copied, events missed).
nb::tuple read(const Ring& ring, uint64_t cursor, const Buffer& out) {
  const std::span events(reinterpret_cast<books::Event*>(out.data()),
                         out.size() / sizeof(books::Event));
  const Ring::Read result = ring.read(cursor, events);
  return nb::make_tuple(cursor, result.count, result.missed);
}

// None if the record is being written.
nb::object read_record(Seqlock lock, size_t size) {
  std::vector<char> record(size);
  return lock.read(record.data(), size) ? nb::object(bytes_of(record)) : nb::none();
}

template <Word Pulse::* word>
uint64_t load(const Segment& segment) {
  return (segment.pulse().*word).load(std::memory_order_acquire);
}

void bind_segment(nb::module_& module) {
  nb::class_<Segment>(module, "ShmSegment")
      .def("__init__", [](Segment* self, int file) { new (self) Segment(file, false); })
      .def_static("new_header",
                  [](uint32_t levels, uint32_t channels, uint32_t instruments, uint64_t events,
                     uint64_t run_id, uint32_t pid, int64_t started) {
                    const Shape shape{levels, channels, instruments, events};
                    return bytes_of(std::array{shape.header(run_id, pid, started)});
                  })
      .def_prop_ro("header", [](Segment& self) { return bytes_of(std::array{self.header()}); })
      .def_prop_ro("ring", &Segment::ring)
      .def_prop_ro("state", &load<&Pulse::state>)
      .def_prop_ro("heartbeat", &load<&Pulse::heartbeat>)
      .def_prop_ro("instrument_count", &load<&Pulse::instrument_count>)
      .def_prop_ro("directory_revision", &load<&Pulse::directory_revision>)
      .def_prop_ro("unpublished", &load<&Pulse::unpublished>)
      .def("channel_id", [](Segment& self, size_t at) { return bytes_of(self.channel(at).id); })
      .def("position",
           [](Segment& self, size_t at) {
             return self.channel(at).position.load(std::memory_order_acquire);
           })
      .def("health",
           [](Segment& self, size_t at) { return read_record(self.health(at), sizeof(Health)); })
      .def("entry", [](Segment& self,
                       size_t at) { return read_record(self.entry(at), sizeof(DirectoryEntry)); })
      .def("slot", [](Segment& self, size_t at) {
        return read_record(self.slot(at), self.shape().slot_payload());
      });
}

// A Writer as Python holds it, which must keep the engine alive.
struct LockedWriter : Writer {
  LockedWriter(engine::Engine& engine, int file) : Writer(engine, file), source(engine) {}
  engine::Engine& source;
};

// In one step, since the engine may be running.
void start(const std::shared_ptr<LockedWriter>& writer, const LockedWriter* before) {
  const std::lock_guard lock(writer->source.mutex);
  writer->start(before);
  writer->source.add_output(writer);
}

template <class Result, class... Arguments>
auto locked(Result (Writer::*method)(Arguments...)) {
  return [method](LockedWriter& self, Arguments... arguments) {
    const std::lock_guard lock(self.source.mutex);
    return (self.*method)(arguments...);
  };
}

void bind_writer(nb::module_& module) {
  nb::class_<LockedWriter, engine::Output>(module, "SegmentWriter")
      .def(nb::init<engine::Engine&, int>())
      .def("start", &start, nb::arg("before").none())
      .def("beat", locked(&Writer::beat))
      .def("take_due", locked(&Writer::take_due))
      .def("describe", locked(&Writer::describe))
      .def("close", locked(&Writer::close));
}

}  // namespace

void bind(nb::module_& module) {
  bind_segment(module);
  bind_writer(module);
  nb::class_<Ring>(module, "Ring").def_prop_ro("head", &Ring::head).def("read", &read);

  nb::class_<LocalRing, engine::Output>(module, "LocalRing")
      .def(nb::init<uint64_t>())
      .def_prop_ro("ring", &LocalRing::ring);
}

}  // namespace shm
