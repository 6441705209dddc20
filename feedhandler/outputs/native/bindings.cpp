#include <nanobind/ndarray.h>

#include <cstdlib>

#include "feedhandler/engine/native/engine.hpp"
#include "feedhandler/native/module.hpp"
#include "feedhandler/outputs/native/ring.hpp"

namespace outputs {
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

}  // namespace

void bind(nb::module_& module) {
  nb::class_<Ring>(module, "Ring").def_prop_ro("head", &Ring::head).def("read", &read);

  nb::class_<LocalRing, engine::Output>(module, "LocalRing")
      .def(nb::init<uint64_t>())
      .def_prop_ro("ring", &LocalRing::ring);
}

}  // namespace outputs
