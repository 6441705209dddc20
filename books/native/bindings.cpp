#include <nanobind/ndarray.h>

#include <chrono>

#include "books/native/binding.hpp"
#include "books/native/depth.hpp"
#include "books/native/picker.hpp"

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
    log.add_with_aggressor(Action::kStatistic, statistic.entry).detail = statistic.variant;
    std::vector<Detail> details;
    statistic.for_each_detail([&](const Detail& detail) { details.push_back(detail); });
    result.append(nb::make_tuple(bytes_of(log.events()), details_of(details)));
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

using Buffer = nb::ndarray<const uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

std::span<const Event> events_of(const Buffer& buffer) {
  return {reinterpret_cast<const Event*>(buffer.data()), buffer.size() / sizeof(Event)};
}

// One instrument picked out of a stream, and its channel's last message.
struct Tracker : Follower {
  uint32_t sequence = 0;

  void take(const Buffer& buffer, uint16_t channel, uint64_t security_id) {
    for (const Event& event : events_of(buffer)) {
      if (event.channel != channel) continue;
      sequence = event.sequence;
      if (event.security_id == security_id) apply(event);
    }
  }
};

using Cells = nb::ndarray<uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Places = nb::ndarray<int32_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// `targets` has rows of (offset, width, cells).
size_t pick(Picker& picker, const Buffer& buffer, const Places& places, const nb::list& targets) {
  const std::span<const Event> events = events_of(buffer);
  bool fits = places.size() >= events.size();
  std::vector<Picker::Column> columns;
  for (const nb::handle target : targets) {
    const auto offset = nb::cast<uint8_t>(target[0]);
    const auto width = nb::cast<uint8_t>(target[1]);
    const auto cells = nb::cast<Cells>(target[2], false);
    fits &= size_t{offset} + width <= sizeof(Event) && cells.size() >= events.size() * width;
    columns.push_back({offset, width, cells.data()});
  }
  if (!fits) throw nb::value_error("a column has no room for these events");
  nb::gil_scoped_release release;
  return picker.take(events, places.data(), columns);
}

void bind_research(nb::module_& module) {
  nb::class_<Picker>(module, "Picker")
      .def("__init__",
           [](Picker* self, const nb::bytes& actions, int64_t start, int64_t end) {
             new (self) Picker({actions.c_str(), actions.size()}, start, end);
           })
      .def("add_instrument", &Picker::add_instrument)
      .def("take", &pick);

  nb::class_<Tracker>(module, "Follower")
      .def(nb::init<>())
      .def_ro("sequence", &Tracker::sequence)
      .def_ro("state_stale", &Tracker::state_stale)
      .def("copy", [](const Tracker& self) { return self; })
      .def("take", &Tracker::take)
      .def("instrument", [](const Tracker& self, uint64_t security_id, const nb::bytes& symbol) {
        Instrument copy = self.instrument;
        copy.security_id = security_id;
        copy.symbol.assign(symbol.c_str(), symbol.size());
        return copy;
      });

  nb::class_<DepthRows>(module, "DepthRows")
      .def(nb::init<size_t, int64_t, int64_t, int64_t>())
      .def_prop_ro("width", &DepthRows::width)
      .def_prop_ro("done", &DepthRows::done)
      .def("add_instrument", &DepthRows::add_instrument)
      .def("take", [](DepthRows& self, const Buffer& events, size_t most) {
        std::vector<int64_t> rows;
        const size_t taken = [&] {
          nb::gil_scoped_release release;
          rows.reserve(std::min(most, events_of(events).size()) * self.width());
          return self.take(events_of(events), most, rows);
        }();
        return nb::make_tuple(taken, bytes_of(rows));
      });
}

// Applies order events to a new book as the engine does: from entries, with every check, writing
// events, and prefetching ahead. Returns the nanoseconds that it took, and the instrument.
nb::tuple apply_only(const nb::bytes& records) {
  constexpr size_t kAhead = 2;
  std::vector<Entry> entries;
  for (const Event& event :
       std::span(static_cast<const Event*>(records.data()), records.size() / sizeof(Event))) {
    Entry& entry = entries.emplace_back(Follower::entry_of(event));
    if (event.action == Action::kModify) entry.update = Update::kChange;
    if (event.action == Action::kCancel) entry.update = Update::kDelete;
    if (event.action == Action::kClear) entry.type = EntryType::kEmptyBook;
  }
  entries.resize(entries.size() + kAhead);  // only to be prefetched
  Instrument instrument;
  instrument.stale = Staleness::kNone;
  EventLog log;
  const auto start = std::chrono::steady_clock::now();
  for (const Entry& entry : std::span(entries).first(entries.size() - kAhead)) {
    instrument.book.prefetch((&entry)[kAhead]);
    instrument.book.prefetch_order((&entry)[kAhead - 1]);
    if (entry.in_book()) {
      instrument.stale = instrument.book.apply(entry, {}, log);
      if (instrument.stale != Staleness::kNone) break;
    } else {
      instrument.book = Book();
    }
    log.truncate(0);
  }
  const std::chrono::nanoseconds elapsed = std::chrono::steady_clock::now() - start;
  return nb::make_tuple(elapsed.count(), std::move(instrument));
}

}  // namespace

void bind(nb::module_& module) {
  module.def("apply_only", &apply_only);
  module.def("paged_bytes", [] { return Pages::mapped.load(); });
  bind_research(module);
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
      .def_prop_ro("session", [](const Instrument& self) { return self.status.known_session(); })
      .def("levels", &levels)
      .def("orders", [](const Instrument& self,
                        bool offers) { return bytes_of(self.book.orders(side_of(offers))); })
      .def("statistics", &statistics)
      .def("terms", &terms);
}

}  // namespace books
