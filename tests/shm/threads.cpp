// The seqlock and the ring alone, with one writing thread and several reading ones. Every word of
// a record follows from its number, so a record that mixes two writes contradicts itself.
#include <array>
#include <bit>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

#include "feedhandler/shm/native/ring.hpp"
#include "feedhandler/shm/native/seqlock.hpp"

namespace {

using Record = std::array<uint64_t, sizeof(books::Event) / sizeof(uint64_t)>;

constexpr int kReaders = 3;
constexpr uint64_t kWrites = 20'000;  // at least
constexpr uint64_t kSightings = 50;   // of new data by each reader, at least
constexpr uint64_t kCapacity = 16;

void require(bool condition, const char* failure) {
  if (condition) return;
  std::fprintf(stderr, "%s\n", failure);
  std::_Exit(1);
}

Record record_of(uint64_t number) {
  Record record;
  for (size_t index = 0; index < record.size(); ++index) {
    record[index] = number * (2 * index + 1);
  }
  return record;
}

// No thread yields: on a busy machine, only being preempted makes reads and writes overlap.
// Each reader has its own copy of `read`, which says whether it saw something new. The flags are
// relaxed, so that they give the sanitizer no ordering that the code under test lacks.
void race(auto write, auto read) {
  std::atomic<int> satisfied = 0;
  std::atomic<bool> done = false;
  std::vector<std::jthread> readers;
  for (int n = 0; n < kReaders; ++n) {
    readers.emplace_back([&, read]() mutable {
      for (uint64_t sightings = 0; !done.load(std::memory_order_relaxed);) {
        if (read() && ++sightings == kSightings) satisfied.fetch_add(1, std::memory_order_relaxed);
      }
    });
  }
  for (uint64_t n = 1; n <= kWrites || satisfied.load(std::memory_order_relaxed) < kReaders; ++n) {
    write(n);
  }
  done.store(true, std::memory_order_relaxed);
}

void test_seqlock() {
  std::vector<shm::Word> memory(1 + Record().size());
  shm::Seqlock lock(memory.data());
  race([&](uint64_t number) { lock.write(record_of(number)); },
       [&, last = uint64_t{0}]() mutable {
         Record record;
         if (!lock.read(&record, sizeof record)) return false;
         require(record == record_of(record[0]), "a torn record");
         require(record[0] >= last, "a record older than the one before");
         const bool is_new = record[0] > last;
         last = record[0];
         return is_new;
       });

  Record record;
  lock.begin();
  require(!lock.read(&record, sizeof record), "a read in the middle of a write");
}

void test_ring() {
  std::vector<shm::Word> memory(shm::Ring::size_for(kCapacity) / sizeof(shm::Word));
  shm::Ring ring(memory.data(), kCapacity);
  uint64_t written = 0;
  race(
      [&](uint64_t number) {
        // Mostly small batches, and now and then one that is longer than the ring.
        std::array<books::Event, kCapacity + 3> batch;
        const std::span events(batch.data(), number % 64 == 0 ? batch.size() : number % 4);
        for (books::Event& event : events) {
          event = std::bit_cast<books::Event>(record_of(written++));
        }
        ring.write(events);
      },
      [&, cursor = uint64_t{0}, expected = uint64_t{0}]() mutable {
        std::array<books::Event, kCapacity> events;
        const auto [count, missed] = ring.read(cursor, events);
        expected += missed;
        for (const books::Event& event : std::span(events.data(), count)) {
          require(std::bit_cast<Record>(event) == record_of(expected++), "a torn or wrong event");
        }
        require(cursor == expected, "events neither read nor counted as missed");
        return count != 0;
      });
  require(ring.head() == written, "events that were never published");
}

}  // namespace

int main() {
  test_seqlock();
  test_ring();
  std::puts("ok");
}
