// Memory for the tables that are reached at random. With small pages, finding the page costs as
// much as fetching the record, so these come from huge ones where the kernel has them.
#pragma once

#include <pthread.h>
#include <sys/mman.h>

#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <cstdlib>
#include <mutex>
#include <new>
#include <utility>

namespace books {

class Pages {
 public:
  static inline std::atomic<size_t> mapped = 0;  // bytes, which malloc knows nothing of

  static void* take(size_t size) {
    if (size < kSmallest || kSanitized) return ::operator new(size);
    if (size > kLargest) return map(size);
    Pages& pages = shared();
    const std::lock_guard lock(pages.mutex_);
    Free*& free = pages.free_[class_of(size)];
    if (free != nullptr) return std::exchange(free, free->next);
    size = rounded(size);
    if (pages.left_ < size) pages.next_ = static_cast<char*>(map(pages.left_ = kHuge));
    pages.left_ -= size;
    return std::exchange(pages.next_, pages.next_ + size);
  }

  // A small table's memory is kept for the next of its size.
  static void give(void* memory, size_t size) {
    if (size < kSmallest || kSanitized) return ::operator delete(memory);
    if (size > kLargest) {
      mapped -= whole_pages(size);
      return static_cast<void>(munmap(memory, whole_pages(size)));
    }
    Pages& pages = shared();
    const std::lock_guard lock(pages.mutex_);
    Free*& free = pages.free_[class_of(size)];
    free = new (memory) Free{free};
  }

 private:
  struct Free {
    Free* next;
  };

  static constexpr size_t kSmallest = 2 << 10, kLargest = 512 << 10, kHuge = 2 << 20;
  static constexpr size_t kPage = 64 << 10;  // a multiple of any system's
#ifdef _GLIBCXX_ASSERTIONS
  static constexpr bool kSanitized = true;  // so that each table has guarded ends
#else
  static constexpr bool kSanitized = false;
#endif

  // Never destroyed, since books can outlive the statics. A fork must not copy a held lock.
  static Pages& shared() {
    static Pages* const pages = [] {
      const auto unlock = [] { shared().mutex_.unlock(); };
      pthread_atfork([] { shared().mutex_.lock(); }, unlock, unlock);
      return new Pages;
    }();
    return *pages;
  }

  // Four sizes to each doubling, which fit the tables of orders and of levels exactly.
  static size_t rounded(size_t size) {
    const size_t step = std::bit_floor(size) / 4;
    return (size + step - 1) / step * step;
  }

  static size_t class_of(size_t size) {
    const int width = static_cast<int>(std::bit_width(size = rounded(size)));
    return static_cast<size_t>(width) * 4 + (size >> (width - 3) & 3);
  }

  static size_t whole_pages(size_t size) { return (size + kPage - 1) / kPage * kPage; }

  // It begins at a huge page's boundary.
  static void* map(size_t size) {
    size = whole_pages(size);
    void* const wide =
        mmap(nullptr, size + kHuge, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (wide == MAP_FAILED) throw std::bad_alloc();
    const size_t lead = -reinterpret_cast<uintptr_t>(wide) % kHuge;
    char* const memory = static_cast<char*>(wide) + lead;
    if (lead != 0) munmap(wide, lead);
    munmap(memory + size, kHuge - lead);
#ifdef MADV_HUGEPAGE
    madvise(memory, size, MADV_HUGEPAGE);
#endif
    mapped += size;
    return memory;
  }

  std::mutex mutex_;
  std::array<Free*, 4 * 21> free_{};
  char* next_ = nullptr;
  size_t left_ = 0;
};

template <class Item>
struct Paged {
  using value_type = Item;

  Paged() = default;
  template <class Other>
  Paged(const Paged<Other>&) {}

  Item* allocate(size_t count) { return static_cast<Item*>(Pages::take(count * sizeof(Item))); }
  void deallocate(Item* items, size_t count) { Pages::give(items, count * sizeof(Item)); }
  bool operator==(const Paged&) const = default;
};

}  // namespace books
