#include "feedhandler/native/module.hpp"

NB_MODULE(_core, module) {
  // A forked child, or a thread that has stalled, keeps its objects past the exit on purpose.
  nanobind::set_leak_warnings(false);
  module.doc() = "What runs for every datagram. Private: use the feedhandler package.";
  books::bind(module);
  fast::bind(module);
  sources::bind(module);
  engine::bind(module);
  outputs::bind(module);
  recording::bind(module);
}
