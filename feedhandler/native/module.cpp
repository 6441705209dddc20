#include "feedhandler/native/module.hpp"

NB_MODULE(_core, module) {
  module.doc() = "What runs for every datagram. Private: use the feedhandler package.";
  books::bind(module);
  fast::bind(module);
  sources::bind(module);
  engine::bind(module);
  outputs::bind(module);
  recording::bind(module);
}
