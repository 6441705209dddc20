// A ring of event records with one writer, which never waits, and any number of readers, which
// never write. It lives in memory that the caller provides, so processes can share it.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstring>

#include "books/native/event.hpp"

namespace shm {

class Ring {
 public:
  static constexpr size_t kHeaderSize = 64;

  struct Read {
    size_t count;
    uint64_t missed;
  };

  // `capacity` is a power of two, and `memory` starts zeroed.
  Ring(void* memory, uint64_t capacity)
      : claimed_(static_cast<Word*>(memory)),
        published_(claimed_ + 1),
        words_(claimed_ + kHeaderSize / sizeof(Word)),
        capacity_(capacity) {}

  static size_t size_for(uint64_t capacity) {
    return kHeaderSize + capacity * sizeof(books::Event);
  }

  // How many events have ever been written.
  uint64_t head() const { return published_->load(std::memory_order_acquire); }

  void write(std::span<const books::Event> events) {
    uint64_t at = published_->load(std::memory_order_relaxed);
    // Readers learn which records are about to be overwritten before any of them is.
    claimed_->store(at + events.size(), std::memory_order_relaxed);
    for (const books::Event& event : events) {
      Word* record = record_at(at++);
      for (size_t i = 0; i < kWords; ++i) {
        uint64_t word;
        std::memcpy(&word, reinterpret_cast<const char*>(&event) + i * sizeof word, sizeof word);
        record[i].store(word, std::memory_order_release);
      }
    }
    published_->store(at, std::memory_order_release);
    // The ring is too large for the cache, and the next events should not wait for memory.
    for (uint64_t ahead = 0; ahead < kPrefetched; ++ahead) {
      __builtin_prefetch(record_at(at + ahead), 1);
      __builtin_prefetch(record_at(at + ahead) + kWords - 1, 1);
    }
  }

  // Copies whole events from `cursor` on, and moves the cursor past those copied or missed.
  Read read(uint64_t& cursor, std::span<books::Event> out) const {
    const uint64_t end = head();
    if (cursor >= end) return {0, 0};
    const uint64_t first = std::max(cursor, end - std::min(end, capacity_));
    const size_t count = std::min<uint64_t>(out.size(), end - first);
    for (size_t n = 0; n < count; ++n) {
      const Word* record = record_at(first + n);
      for (size_t i = 0; i < kWords; ++i) {
        const uint64_t word = record[i].load(std::memory_order_acquire);
        std::memcpy(reinterpret_cast<char*>(&out[n]) + i * sizeof word, &word, sizeof word);
      }
    }
    const uint64_t claimed = claimed_->load(std::memory_order_relaxed);
    const uint64_t intact = claimed - std::min(claimed, capacity_);
    const size_t torn = std::min<uint64_t>(count, intact - std::min(intact, first));
    if (torn != 0) std::copy(out.begin() + torn, out.begin() + count, out.begin());
    const uint64_t missed = first - cursor + torn;
    cursor = first + count;
    return {count - torn, missed};
  }

 private:
  using Word = std::atomic<uint64_t>;
  static_assert(Word::is_always_lock_free && sizeof(books::Event) % sizeof(Word) == 0);
  static constexpr uint64_t kPrefetched = 6;
  static constexpr size_t kWords = sizeof(books::Event) / sizeof(Word);

  Word* record_at(uint64_t index) const { return words_ + (index & (capacity_ - 1)) * kWords; }

  Word* claimed_;
  Word* published_;
  Word* words_;
  uint64_t capacity_;
};

}  // namespace shm
