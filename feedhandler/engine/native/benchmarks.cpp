// The two stages that benchmarks time alone: decoding, and applying.
#include <chrono>

#include "books/native/follower.hpp"
#include "feedhandler/fast/native/decoder.hpp"
#include "feedhandler/native/module.hpp"
#include "feedhandler/sources/native/datagram.hpp"

namespace engine {
namespace {

// Decodes every frame and does nothing else, for benchmarks. Returns the sum of tag 34.
uint64_t decode_only(fast::Decoder& decoder, const nb::bytes& padded_frames, size_t size) {
  struct Sum {
    std::vector<const fast::Step*> sequence_of_block;
    uint64_t total = 0;
    void element(const fast::Step&, const fast::Block&) {}
    void fields(const fast::Block& block, uint64_t present) {
      const fast::Step* step = sequence_of_block[block.index];
      if (step != nullptr && (present >> (step - block.steps.data()) & 1))
        total += step->value.number;
    }
  } sum;
  for (const fast::Block* block : decoder.program().blocks()) {
    const auto step = std::ranges::find_if(
        block->steps, [](const fast::Step& one) { return one.field && one.field->tag == 34; });
    sum.sequence_of_block.push_back(step == block->steps.end() ? nullptr : &*step);
  }
  if (padded_frames.size() < size + fast::kPadding) throw nb::value_error("padding is missing");
  sources::for_each_frame(span_of(padded_frames).first(size), [&](const sources::Frame& frame) {
    if (frame.body.data() + frame.body.size() > span_of(padded_frames).data() + size) {
      fast::fail_short();
    }
    decoder.decode_whole(frame.body, sum);
  });
  return sum.total;
}

// Applies order events to a new book as the engine does: from entries, with every check, writing
// events, and prefetching ahead. Returns the nanoseconds that it took, and the instrument.
nb::tuple apply_only(const nb::bytes& records) {
  constexpr size_t kAhead = 2;
  std::vector<books::Entry> entries;
  for (const books::Event& event : std::span(static_cast<const books::Event*>(records.data()),
                                             records.size() / sizeof(books::Event))) {
    books::Entry& entry = entries.emplace_back(books::Follower::entry_of(event));
    if (event.action == books::Action::kModify) entry.update = books::Update::kChange;
    if (event.action == books::Action::kCancel) entry.update = books::Update::kDelete;
    if (event.action == books::Action::kClear) entry.type = books::EntryType::kEmptyBook;
  }
  books::Instrument instrument;
  instrument.stale = books::Staleness::kNone;
  books::EventLog log;
  const auto start = std::chrono::steady_clock::now();
  for (size_t i = 0; i < entries.size() && instrument.stale == books::Staleness::kNone; ++i) {
    instrument.book.prefetch(entries[std::min(i + kAhead, entries.size() - 1)]);
    if (entries[i].in_book()) {
      instrument.stale = instrument.book.apply(entries[i], {}, log);
    } else {
      instrument.book = books::Book();
    }
    log.truncate(0);
  }
  const std::chrono::nanoseconds elapsed = std::chrono::steady_clock::now() - start;
  return nb::make_tuple(elapsed.count(), std::move(instrument));
}

}  // namespace

void bind_benchmarks(nb::module_& module) {
  module.def("decode_only", &decode_only).def("apply_only", &apply_only);
}

}  // namespace engine
