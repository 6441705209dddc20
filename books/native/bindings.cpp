#include "books/native/instrument.hpp"
#include "feedhandler/native/module.hpp"

namespace books {
namespace {

Side side_of(bool offers) { return offers ? kOffers : kBids; }

nb::list details_of(const std::vector<Detail>& details) {
  nb::list result;
  for (const Detail& detail : details) {
    result.append(nb::make_tuple(detail.tag, detail.value, detail.exponent));
  }
  return result;
}

nb::bytes levels(const Instrument& instrument, bool offers) {
  const Ladder& ladder = instrument.book.ladder(side_of(offers));
  std::vector<Level> rows(ladder.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    rows[i] = ladder[i];
  }
  return bytes_of(rows);
}

// Rows of (the statistic as an event, its details).
nb::list statistics(const Instrument& instrument) {
  nb::list result;
  EventLog log;
  for (const Statistic& statistic : instrument.statistics.all()) {
    log.add(Action::kStatistic, statistic.entry).detail = statistic.variant;
    result.append(nb::make_tuple(bytes_of(log.events()), details_of(statistic.details)));
    log.truncate(0);
  }
  return result;
}

nb::dict terms(const Instrument& instrument) {
  nb::dict result;
  for (const auto& [order_id, details] : instrument.book.terms()) {
    result[nb::int_(order_id)] = details_of(details);
  }
  return result;
}

}  // namespace

void bind(nb::module_& module) {
  nb::class_<Instrument>(module, "Instrument")
      .def_ro("security_id", &Instrument::security_id)
      .def_prop_ro("symbol", [](const Instrument& self) { return bytes_of(self.symbol); })
      .def_prop_ro("stale", [](const Instrument& self) { return static_cast<int>(self.stale); })
      .def_prop_ro("depth", [](const Instrument& self) { return self.book.depth(); })
      .def_prop_ro("status",
                   [](const Instrument& self) {
                     const Status& status = self.status;
                     return nb::make_tuple(status.state, status.phase, status.auction_end);
                   })
      .def("levels", &levels)
      .def("orders", [](const Instrument& self,
                        bool offers) { return bytes_of(self.book.orders(side_of(offers))); })
      .def("statistics", &statistics)
      .def("terms", &terms);
}

}  // namespace books
