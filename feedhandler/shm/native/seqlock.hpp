// A version word and the words that it guards, in memory that the caller provides. The one writer
// never waits, and readers never write.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>

namespace shm {

using Word = std::atomic<uint64_t>;
static_assert(Word::is_always_lock_free && sizeof(Word) == 8);

// Offsets count from the end of the version word. Offsets and sizes are multiples of 8.
class Seqlock {
 public:
  explicit Seqlock(void* memory) : version_(static_cast<Word*>(memory)) {}

  // Whoever sees a word stored after this also sees the odd version: those stores are releases.
  void begin() { advance(std::memory_order_relaxed); }
  void end() { advance(std::memory_order_release); }

  // Only between begin and end.
  template <class Part>
  void store(size_t offset, const Part& part) {
    static_assert(std::has_unique_object_representations_v<Part> && sizeof(Part) % 8 == 0);
    for (size_t at = 0; at < sizeof part; at += sizeof(Word)) {
      uint64_t word;
      std::memcpy(&word, reinterpret_cast<const char*>(&part) + at, sizeof word);
      word_at(offset + at).store(word, std::memory_order_release);
    }
  }

  template <class Record>
  void write(const Record& record) {
    begin();
    store(0, record);
    end();
  }

  // For the writer, to whom nothing is ever torn.
  template <class Part>
  Part peek(size_t offset) const {
    Part part;
    copy(offset, &part, sizeof part);
    return part;
  }

  // False if a write got in the way of every try, as it does for good if the writer died in one.
  [[nodiscard]] bool read(void* out, size_t size, int tries = 1000) const {
    while (tries-- > 0) {
      const uint64_t before = version_->load(std::memory_order_acquire);
      if (before % 2 != 0) continue;
      copy(0, out, size);
      if (version_->load(std::memory_order_relaxed) == before) return true;
    }
    return false;
  }

 private:
  Word& word_at(size_t offset) const { return version_[1 + offset / sizeof(Word)]; }

  void advance(std::memory_order order) {
    version_->store(version_->load(std::memory_order_relaxed) + 1, order);
  }

  void copy(size_t offset, void* out, size_t size) const {
    for (size_t at = 0; at < size; at += sizeof(Word)) {
      const uint64_t word = word_at(offset + at).load(std::memory_order_acquire);
      std::memcpy(static_cast<char*>(out) + at, &word, sizeof word);
    }
  }

  Word* version_;
};

}  // namespace shm
