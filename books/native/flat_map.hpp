// A hash table of records in one array, found by their `key` member. Key 0 marks a free slot.
#pragma once

#include <bit>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "books/native/pages.hpp"

namespace books {

template <class Record>
class FlatMap {
 public:
  size_t size() const { return size_; }

  Record* find(uint64_t key) {
    if (size_ == 0) return nullptr;
    Record& slot = probe(key);
    return slot.key == 0 ? nullptr : &slot;
  }

  const Record* find(uint64_t key) const { return const_cast<FlatMap*>(this)->find(key); }

  // Callers must be inlined too: a compiler drops calls to a function that only prefetches.
  [[gnu::always_inline]] void prefetch(uint64_t key) const {
    if (size_ == 0) return;
    // The next line too, since a probe or an erasure often runs into it.
    const char* slot = reinterpret_cast<const char*>(&slots_[home(key)]);
    __builtin_prefetch(slot);
    __builtin_prefetch(slot + 64);
  }

  // The record for `key`, and whether it is new. Inserting and erasing move other records.
  [[gnu::always_inline]] std::pair<Record*, bool> insert(uint64_t key) {
    if (size_ >= grow_at_) [[unlikely]]
      resize(slots_.empty() ? kSmallest : slots_.size() * 2);
    Record& slot = probe(key);
    if (slot.key != 0) return {&slot, false};
    slot = Record{};
    slot.key = key;
    ++size_;
    return {&slot, true};
  }

  // Closes the hole by moving later records back, so that no tombstones pile up over a week.
  void erase(Record* record) {
    size_t hole = static_cast<size_t>(record - slots_.data());
    for (size_t next = (hole + 1) & mask_; slots_[next].key != 0; next = (next + 1) & mask_) {
      const bool moves = ((next - home(slots_[next].key)) & mask_) >= ((next - hole) & mask_);
      slots_[hole] = slots_[next];  // even if not, which is harmless, and cheaper than a branch
      hole = moves ? next : hole;
    }
    slots_[hole].key = 0;
    --size_;
  }

  void clear() { *this = FlatMap(); }

  // The free ones too.
  std::span<const Record> slots() const { return slots_; }

  template <class Visit>
  void for_each(Visit visit) const {
    for (const Record& slot : slots_) {
      if (slot.key != 0) visit(slot);
    }
  }

 private:
  using Slots = std::vector<Record, Paged<Record>>;

  static constexpr size_t kSmallest = 8;

  size_t home(uint64_t key) const { return key * 0x9e3779b97f4a7c15 >> shift_; }

  Record& probe(uint64_t key) {
    size_t at = home(key);
    while (slots_[at].key != key && slots_[at].key != 0) {
      at = (at + 1) & mask_;
    }
    return slots_[at];
  }

  [[gnu::noinline]] void resize(size_t capacity) {
    Slots old = std::exchange(slots_, Slots(capacity));
    mask_ = capacity - 1;
    shift_ = 64 - std::countr_zero(capacity);
    grow_at_ = capacity / 8 * 5;
    size_t count = 0;
    for (const Record& record : old) {  // gathers them with no branch
      old[count] = record;
      count += record.key != 0;
    }
    for (size_t i = 0; i < count; ++i) {
      probe(old[i].key) = old[i];
    }
  }

  Slots slots_;
  size_t mask_ = 0;
  size_t size_ = 0;
  size_t grow_at_ = 0;
  int shift_ = 0;
};

}  // namespace books
