// Memory for the tables that are reached at random. With small pages, finding the page costs as
// much as fetching the record, so these come from huge ones where the kernel has them.
#pragma once

#include <pthread.h>
#include <sys/mman.h>

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <map>
#include <mutex>
#include <new>
#include <set>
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
    return pages.carve(whole_lines(size));
  }

  static void give(void* memory, size_t size) {
    if (size < kSmallest || kSanitized) return ::operator delete(memory);
    if (size > kLargest) {
      mapped -= whole_pages(size);
      return static_cast<void>(munmap(memory, whole_pages(size)));
    }
    Pages& pages = shared();
    const std::lock_guard lock(pages.mutex_);
    pages.trim(pages.keep(static_cast<char*>(memory), whole_lines(size)));
  }

 private:
  static constexpr size_t kSmallest = 2 << 10, kLargest = 512 << 10, kHuge = 2 << 20;
  static constexpr size_t kSpare = 2 * kHuge;  // so that copying a book costs no system call
  static constexpr size_t kPage = 64 << 10;    // a multiple of any system's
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

  // From the smallest free stretch that is long enough.
  char* carve(size_t size) {
    if (by_size_.lower_bound({size, nullptr}) == by_size_.end()) {
      keep(static_cast<char*>(map(kHuge)), kHuge);
    }
    const auto [length, start] = *by_size_.lower_bound({size, nullptr});
    forget(start, length);
    if (length != size) keep(start + size, length - size);
    return start;
  }

  // Free neighbours are joined. Books grow together, so few want the size that another has
  // outgrown.
  char* keep(char* start, size_t length) {
    if (const auto after = by_start_.find(start + length); after != by_start_.end()) {
      length += forget(after->first, after->second);
    }
    if (auto before = by_start_.lower_bound(start); before != by_start_.begin()) {
      if (const auto [its_start, its_length] = *--before; its_start + its_length == start) {
        start = its_start;
        length += forget(its_start, its_length);
      }
    }
    by_start_.emplace(start, length);
    by_size_.emplace(length, start);
    free_ += length;
    return start;
  }

  // Returns a huge page of this free stretch to the system, if it has one and enough else is free.
  void trim(char* start) {
    const size_t length = by_start_.at(start), lead = to_huge_page(start);
    if (free_ < kSpare + kHuge || length < lead + kHuge) return;
    forget(start, length);
    munmap(start + lead, kHuge);
    mapped -= kHuge;
    if (lead != 0) keep(start, lead);
    if (length != lead + kHuge) keep(start + lead + kHuge, length - lead - kHuge);
  }

  size_t forget(char* start, size_t length) {
    by_start_.erase(start);
    by_size_.erase({length, start});
    free_ -= length;
    return length;
  }

  static size_t to_huge_page(void* from) { return -reinterpret_cast<uintptr_t>(from) % kHuge; }
  static size_t whole_lines(size_t size) { return (size + 63) / 64 * 64; }
  static size_t whole_pages(size_t size) { return (size + kPage - 1) / kPage * kPage; }

  // It begins at a huge page's boundary.
  static void* map(size_t size) {
    size = whole_pages(size);
    void* const wide =
        mmap(nullptr, size + kHuge, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (wide == MAP_FAILED) throw std::bad_alloc();
    const size_t lead = to_huge_page(wide);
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
  std::map<char*, size_t> by_start_;  // the free stretches
  std::set<std::pair<size_t, char*>> by_size_;
  size_t free_ = 0;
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
