// A hash table for records that come and go all day, found by their `key` member, which is never 0.
//
// The records lie close together, and a sparse index points at them. So a search nearly always ends
// at the first record that it looks at, and erasing moves no other. FlatMap has one step less
// to a record, and is the better where keys stay.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "books/native/pages.hpp"

namespace books {

template <class Record>
class ChainedMap {
 public:
  struct Node : Record {
    uint32_t next = 0;  // in its chain, or among the free ones
  };

  size_t size() const { return size_; }

  [[gnu::always_inline]] Node* find(uint64_t key) {
    if (size_ == 0) return nullptr;
    Node* node = &nodes_[heads_[home(key)]];
    while (node->key != key) [[unlikely]] {
      if (node->next == 0) return nullptr;
      node = &nodes_[node->next];
    }
    return node;
  }

  const Node* find(uint64_t key) const { return const_cast<ChainedMap*>(this)->find(key); }

  // A search reads the index and then a record, so it is prefetched in those two steps.
  [[gnu::always_inline]] void prefetch_index(uint64_t key) const {
    if (size_ != 0) __builtin_prefetch(&heads_[home(key)]);
  }

  [[gnu::always_inline]] void prefetch_record(uint64_t key) const {
    if (size_ == 0) return;
    const char* node = reinterpret_cast<const char*>(&nodes_[heads_[home(key)]]);
    __builtin_prefetch(node);
    __builtin_prefetch(node + sizeof(Node) - 1);
  }

  // Null if its key is taken. Inserting can move the other records.
  [[gnu::always_inline]] Node* insert(const Record& record) {
    if (find(record.key) != nullptr) [[unlikely]]
      return nullptr;
    if (free_ == 0) [[unlikely]]
      grow();
    const uint32_t at = free_;
    Node& node = nodes_[at];
    free_ = node.next;
    static_cast<Record&>(node) = record;
    link(at);
    ++size_;
    return &node;
  }

  [[gnu::always_inline]] void erase(Node* node) {
    uint32_t* link = &heads_[home(node->key)];
    while (&nodes_[*link] != node) [[unlikely]] {
      link = &nodes_[*link].next;
    }
    node->key = 0;
    node->next = std::exchange(free_, std::exchange(*link, node->next));
    --size_;
  }

  // The free ones too.
  std::span<const Node> slots() const { return nodes_; }

  template <class Visit>
  void for_each(Visit visit) const {
    for (const Record& record : nodes_) {
      if (record.key != 0) visit(record);
    }
  }

 private:
  size_t home(uint64_t key) const { return key * 0x9e3779b97f4a7c15 >> shift_; }

  void link(uint32_t at) { nodes_[at].next = std::exchange(heads_[home(nodes_[at].key)], at); }

  // When no node is free.
  [[gnu::noinline]] void grow() {
    const size_t before = nodes_.size();
    const size_t count = std::max<size_t>(8, before + std::bit_floor(before) / 2);
    nodes_.reserve(count);  // or it would take twice as much as before
    nodes_.resize(count);
    heads_.assign(std::bit_floor(count * 4), 0);
    shift_ = 64 - std::countr_zero(heads_.size());
    for (uint32_t at = 1; at < before; ++at) {
      link(at);
    }
    for (auto at = static_cast<uint32_t>(nodes_.size() - 1); at > size_; --at) {
      nodes_[at].next = std::exchange(free_, at);
    }
  }

  // Node 0 is never used, so that 0 can end a chain, and an empty chain needs no test of its own.
  std::vector<Node, Paged<Node>> nodes_;
  std::vector<uint32_t, Paged<uint32_t>> heads_;
  uint32_t size_ = 0;
  uint32_t free_ = 0;
  int shift_ = 0;
};

}  // namespace books
