#include "books/native/binding.hpp"
#include "feedhandler/support/native/reader.hpp"

namespace support {

void bind(nb::module_& module) {
  nb::exception<Malformed>(module, "Malformed");
  static nb::handle unknown = nb::exception<UnknownTemplate>(module, "UnknownTemplate");
  nb::register_exception_translator([](const std::exception_ptr& thrown, void*) {
    try {
      std::rethrow_exception(thrown);
    } catch (const UnknownTemplate& error) {
      PyErr_SetObject(unknown.ptr(), nb::int_(error.id).ptr());
    }
  });

  nb::class_<Reader>(module, "Reader");
}

}  // namespace support
