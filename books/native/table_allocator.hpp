// Memory for hash tables, cut from huge pages. Tables are read at random, so with ordinary pages
// nearly every order would also miss the TLB.
#pragma once

#include <sys/mman.h>

#include <array>
#include <bit>
#include <cstdlib>
#include <mutex>
#include <new>
#include <utility>

namespace books {

// Freed blocks are kept for the next table of their size, and never returned to the system.
class TablePool {
 public:
#if defined(__SANITIZE_ADDRESS__) || defined(FEEDHANDLER_SANITIZE)
  static constexpr size_t kPage = 0;  // a sanitizer must see every block
#else
  static constexpr size_t kPage = 2 << 20;
#endif

  static TablePool& instance() {
    static TablePool& pool = *new TablePool;  // tables may outlive static objects
    return pool;
  }

  void* take(size_t bytes) {
    if (bytes >= kPage) return map(bytes);
    const std::lock_guard lock(mutex_);
    if (void*& head = free_[size_class(bytes)]; head != nullptr) {
      return std::exchange(head, *static_cast<void**>(head));
    }
    const size_t rounded = rounded_up(bytes);
    if (rounded > left_) {
      next_ = static_cast<char*>(map(kPage));
      left_ = kPage;
    }
    left_ -= rounded;
    return std::exchange(next_, next_ + rounded);
  }

  void give_back(void* block, size_t bytes) {
    if (bytes >= kPage) return std::free(block);
    const std::lock_guard lock(mutex_);
    *static_cast<void**>(block) = std::exchange(free_[size_class(bytes)], block);
  }

 private:
  static constexpr size_t kCacheLine = 64;

  // Sizes are powers of two, or three quarters of one, so two classes a doubling waste nothing.
  static size_t size_class(size_t bytes) {
    const size_t rounded = rounded_up(bytes);
    return 2 * std::bit_width(rounded - 1) + std::has_single_bit(rounded);
  }

  static size_t rounded_up(size_t bytes) {
    const size_t whole = std::bit_ceil(std::max(bytes, 4 * kCacheLine));
    return bytes <= whole / 4 * 3 ? whole / 4 * 3 : whole;
  }

  static void* map(size_t bytes) {
    void* block = nullptr;
    if (posix_memalign(&block, std::max(kPage, kCacheLine), bytes) != 0) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (kPage != 0) madvise(block, bytes, MADV_HUGEPAGE);
#endif
    return block;
  }

  std::mutex mutex_;
  std::array<void*, 64> free_{};
  char* next_ = nullptr;
  size_t left_ = 0;
};

template <class Record>
struct TableAllocator {
  using value_type = Record;

  Record* allocate(size_t count) {
    return static_cast<Record*>(TablePool::instance().take(count * sizeof(Record)));
  }
  void deallocate(Record* block, size_t count) {
    TablePool::instance().give_back(block, count * sizeof(Record));
  }
  bool operator==(const TableAllocator&) const = default;
};

}  // namespace books
