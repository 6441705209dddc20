#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "books/native/binding.hpp"
#include "feedhandler/engine/native/pump.hpp"

namespace engine {
namespace {

// Runs `use` under the engine's lock. It must not touch Python, which may switch threads.
template <class Use>
auto locked(Engine& engine, Use use) {
  const std::lock_guard lock(engine.mutex);
  return use();
}

// In the order of Observation in recovery/model.py.
auto observe(Engine& engine, size_t index) {
  return locked(engine, [&] {
    const Channel& channel = engine.channels().at(index);
    std::optional<std::tuple<int, uint32_t, uint32_t, int64_t>> gap;
    if (const auto open = channel.sequencer.gap()) {
      gap = {static_cast<int>(open->kind), open->first, open->last, open->since};
    }
    return std::tuple(engine.now, channel.started(), channel.last_progress(), gap,
                      channel.keeper.silent(), channel.needs_snapshots(),
                      channel.needs_definitions(), channel.keeper.stale_count(),
                      channel.keeper.applied, channel.counters.lost,
                      channel.counters.sequence_resets, channel.auditing());
  });
}

nb::tuple counters(Engine& engine, size_t index) {
  const auto [own, kept, feeds, held, queued] = locked(engine, [&] {
    const Channel& channel = engine.channels().at(index);
    return std::tuple(channel.counters, channel.keeper.counters, channel.sequencer.counters,
                      channel.sequencer.held_count(), channel.keeper.backlog.size());
  });
  nb::dict result;
  result["messages"] = own.messages;
  result["lost"] = own.lost;
  result["sequence_resets"] = own.sequence_resets;
  result["channel_resets"] = own.channel_resets;
  result["malformed"] = own.malformed;
  result["unknown_templates"] = own.unknown_templates;
  result["unknown_messages"] = own.unknown_messages;
  result["snapshot_datagrams"] = own.snapshot_datagrams;
  result["definition_datagrams"] = own.definition_datagrams;
  result["entries"] = kept.entries;
  result["unknown_entries"] = kept.unknown_entries;
  result["misfits"] = kept.misfits;
  result["restored"] = kept.restored;
  result["proved"] = kept.proved;
  result["checked"] = kept.checked;
  result["wrong"] = kept.wrong;
  result["held_messages"] = held;
  result["queued_entries"] = queued;
  nb::list origins;
  for (const recovery::FeedCounters& feed : feeds) {
    origins.append(nb::make_tuple(feed.datagrams, feed.messages, feed.first, feed.repeats));
  }
  return nb::make_tuple(result, origins);
}

nb::list directory(Engine& engine, size_t index, bool with_delisted) {
  const auto rows = locked(engine, [&] {
    std::vector<std::pair<uint64_t, std::string>> found;
    for (const recovery::Tracked& tracked : engine.channels().at(index).keeper.roster.all()) {
      if (tracked.active || (with_delisted && tracked.delisted))
        found.emplace_back(tracked.instrument.security_id, tracked.instrument.symbol);
    }
    return found;
  });
  nb::list result;
  for (const auto& [security_id, symbol] : rows) {
    result.append(nb::make_tuple(security_id, bytes_of(symbol)));
  }
  return result;
}

// A copy of the instrument, the last message applied, and whether its state awaits a snapshot.
// With `levels`, the copy's book has only so many, which is quick however large it is.
auto copy_instrument(Engine& engine, size_t index, uint64_t security_id, uint32_t levels) {
  return locked(engine, [&]() -> std::optional<std::tuple<books::Instrument, uint32_t, bool>> {
    const recovery::Keeper& keeper = engine.channels().at(index).keeper;
    const recovery::Tracked* tracked = keeper.roster.find(security_id);
    if (tracked == nullptr || !tracked->active) return {};
    const books::Instrument& whole = tracked->instrument;
    return std::tuple(levels == 0 ? whole : whole.top(levels), keeper.applied,
                      tracked->wants_snapshot);
  });
}

// An order's price, the orders and size ahead of it, and the last message applied.
auto place_of(Engine& engine, size_t index, uint64_t security_id, uint64_t order_id, bool offer) {
  return locked(engine, [&]() -> std::optional<std::tuple<int64_t, int64_t, int64_t, uint32_t>> {
    const recovery::Keeper& keeper = engine.channels().at(index).keeper;
    const recovery::Tracked* tracked = keeper.roster.find(security_id);
    if (tracked == nullptr || !tracked->active ||
        tracked->instrument.stale != books::Staleness::kNone)
      return {};
    const auto place =
        tracked->instrument.book.place_of(order_id, offer ? books::kOffers : books::kBids);
    if (!place) return {};
    return std::tuple(place->price, place->orders, place->size, keeper.applied);
  });
}

nb::object definition(Engine& engine, size_t index, uint64_t security_id) {
  const books::Definition found = locked(engine, [&] {
    const recovery::Tracked* tracked = engine.channels().at(index).keeper.roster.find(security_id);
    return tracked == nullptr ? books::Definition() : tracked->instrument.definition;
  });
  if (found.message == nullptr) return nb::none();
  return nb::make_tuple(bytes_of(*found.message), found.index);
}

nb::list renames(Engine& engine, size_t index) {
  nb::list result;
  for (const auto& one :
       locked(engine, [&] { return engine.channels().at(index).renames.formers(); })) {
    result.append(nb::make_tuple(one.security_id, one.ts_recv, one.sequence, bytes_of(one.symbol),
                                 bytes_of(*one.definition.message), one.definition.index));
  }
  return result;
}

nb::list take_notices(Engine& engine) {
  nb::list result;
  for (const Notice& notice : locked(engine, [&] { return engine.notices.take(); })) {
    result.append(nb::make_tuple(static_cast<int>(notice.kind), notice.channel, notice.time,
                                 notice.file, notice.packet, notice.count, notice.number,
                                 bytes_of(notice.text)));
  }
  return result;
}

void bind_options(nb::module_& module) {
  nb::class_<ChannelOptions>(module, "ChannelOptions")
      .def(nb::init<>())
      .def_rw("number", &ChannelOptions::number)
      .def_rw("has_snapshots", &ChannelOptions::has_snapshots)
      .def_rw("has_definitions", &ChannelOptions::has_definitions)
      .def_rw("name", &ChannelOptions::name)
      .def_rw("silence", &ChannelOptions::silence)
      .def_rw("depth", &ChannelOptions::depth)
      .def_rw("symbols", &ChannelOptions::symbols)
      .def_rw("instruments", &ChannelOptions::instruments)
      .def_rw("backlog_entries", &ChannelOptions::backlog_entries)
      .def_rw("snapshot_entries", &ChannelOptions::snapshot_entries)
      .def_rw("message_bytes", &ChannelOptions::message_bytes)
      .def_rw("unfinished_messages", &ChannelOptions::unfinished_messages)
      .def_rw("unfinished_bytes", &ChannelOptions::unfinished_bytes)
      .def_rw("held_bytes", &ChannelOptions::held_bytes)
      .def_rw("trusted_jump", &ChannelOptions::trusted_jump);
}

}  // namespace

void bind(nb::module_& module) {
  bind_options(module);
  nb::class_<Output>(module, "Output");

  nb::class_<Engine>(module, "Engine")
      .def(nb::init<int64_t>())
      .def("add_channel", &Engine::add_channel)
      .def("add_route",
           [](Engine& engine, uint32_t group, uint16_t port, size_t channel, uint8_t stream,
              bool feed_b) {
             const recovery::Origin feed = feed_b ? recovery::kFeedB : recovery::kFeedA;
             engine.add_route(group, port, channel, Stream{stream}, feed);
           })
      .def("add_output", &Engine::add_output)
      .def("receive",
           [](Engine& engine, int64_t time, uint32_t group, uint16_t port, const nb::bytes& data) {
             const support::PaddedBytes padded(span_of(data));
             const sources::Datagram datagram{time, group, port, padded.span()};
             locked(engine, [&] { engine.receive({&datagram, 1}); });
           })
      .def("execute",
           [](Engine& engine, uint8_t operation, uint16_t channel, char action, uint32_t detail,
              uint32_t first, uint32_t count, const nb::bytes& message) {
             const Command command{
                 Command::Operation{operation}, action, channel, detail, first, count};
             locked(engine, [&] { engine.execute(command, span_of(message)); });
           })
      .def(
          "run",
          [](Engine& engine, sources::Capture& capture, int64_t wake, int64_t until, size_t batch) {
            return locked(
                engine, [&] { return static_cast<int>(engine.run(capture, wake, until, batch)); });
          },
          nb::call_guard<nb::gil_scoped_release>())
      .def_prop_rw(
          "now", [](Engine& engine) { return locked(engine, [&] { return engine.now; }); },
          [](Engine& engine, int64_t now) { locked(engine, [&] { engine.now = now; }); })
      .def("revision",
           [](Engine& engine, size_t index) {
             return locked(engine,
                           [&] { return engine.channels().at(index).keeper.roster.revision(); });
           })
      .def("take_events",
           [](Engine& engine) {
             return locked(engine, [&] {
               nb::bytes events = bytes_of(engine.log.events());
               engine.log.truncate(0);
               return events;
             });
           })
      .def("set_expiry",
           [](Engine& engine, int64_t gap_wait, int64_t silence) {
             locked(engine, [&] { engine.expiry = {gap_wait, silence}; });
           })
      .def("take_upsets",
           [](Engine& engine) {
             const Upsets taken = locked(engine, [&] { return std::exchange(engine.upsets, {}); });
             return std::tuple(taken.clock_step, taken.gaps, taken.silences);
           })
      .def("observe", &observe)
      .def("counters", &counters)
      .def("directory", &directory)
      .def("copy_instrument", &copy_instrument)
      .def("place_of", &place_of)
      .def("definition", &definition)
      .def("renames", &renames)
      .def("take_notices", &take_notices);

  nb::class_<Pump>(module, "Pump")
      .def(nb::init<std::shared_ptr<Engine>, std::shared_ptr<sources::Receiver>, bool>())
      .def("latency",
           [](const Pump& pump) {
             return std::tuple(pump.latency().counts(), pump.latency().total());
           })
      .def("now", &Pump::now)
      .def("allows_rest", &Pump::allows_rest)
      .def("rouse", &Pump::rouse)
      .def("fileno", &Pump::bell)
      .def("stop", &Pump::stop, nb::call_guard<nb::gil_scoped_release>())
      .def_prop_ro("failure", &Pump::failure);
}

}  // namespace engine
