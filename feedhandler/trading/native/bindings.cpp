#include "books/native/binding.hpp"
#include "feedhandler/trading/native/sender.hpp"

namespace trading {

void bind(nb::module_& module) {
  nb::class_<Sender>(module, "Sender")
      .def(nb::init<int, int64_t>())
      .def("send",
           [](Sender& sender, const nb::bytes& data, const nb::bytes& heartbeat) {
             return sender.send({data.c_str(), data.size()}, {heartbeat.c_str(), heartbeat.size()});
           })
      .def("stop", &Sender::stop);
}

}  // namespace trading
