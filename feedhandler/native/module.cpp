#include "books/native/binding.hpp"

namespace books {
void bind(nb::module_& module);
}
namespace support {
void bind(nb::module_& module);
}
namespace fast {
void bind(nb::module_& module);
}
namespace sbe {
void bind(nb::module_& module);
}
namespace sources {
void bind(nb::module_& module);
}
namespace engine {
void bind(nb::module_& module);
}
namespace recording {
void bind(nb::module_& module);
}
namespace shm {
void bind(nb::module_& module);
}
namespace trading {
void bind(nb::module_& module);
}

NB_MODULE(_core, module) {
  // A forked child, or a thread that has stalled, keeps its objects past the exit on purpose.
  nanobind::set_leak_warnings(false);
  module.doc() = "What runs for every datagram. Private: use the feedhandler package.";
  books::bind(module);
  support::bind(module);
  fast::bind(module);
  sbe::bind(module);
  sources::bind(module);
  engine::bind(module);
  recording::bind(module);
  shm::bind(module);
  trading::bind(module);
}
