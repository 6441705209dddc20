#include "books/native/binding.hpp"
#include "feedhandler/trading/native/sender.hpp"

namespace trading {

void bind(nb::module_& module) {
  nb::class_<Sender>(module, "Sender")
      .def("__init__",
           [](Sender* sender, int socket, int64_t idle, int notes, const nb::bytes& stamp) {
             new (sender) Sender(socket, idle, notes, {stamp.c_str(), stamp.size()});
           })
      .def("send",
           [](Sender& sender, const nb::bytes& data, const nb::bytes& heartbeat, uint64_t number) {
             return sender.send({data.c_str(), data.size()}, {heartbeat.c_str(), heartbeat.size()},
                                number);
           })
      .def("hold", &Sender::hold)
      .def("stop", &Sender::stop);
}

}  // namespace trading
