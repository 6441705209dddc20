// A book of single orders (§9.2). An order's place follows from its price and id, so orders sit
// unsorted in a hash table and are put in order only for a reader. Archives that carry tag 290 say
// each place outright, and are kept in lists instead.
#pragma once

#include <array>
#include <optional>

#include "books/native/chained_map.hpp"
#include "books/native/ladder.hpp"
#include "books/native/position_list.hpp"

namespace books {

using Ladders = std::array<Ladder, 2>;

struct Order {
  uint64_t key = 0;  // the OrderID
  int64_t price = 0;
  int64_t size = 0;
  uint32_t firm = 0;
  Side side = kBids;
  bool implied = false;
  int64_t inserted = 0;
};
static_assert(sizeof(Order) == 40);

// An order's price, and what has priority over it at that price and at better ones.
struct Place {
  int64_t price = 0, orders = 0, size = 0;
};

// Each method that returns a Staleness gives kNone if the update fits the book.
class OrderBook {
 public:
  [[gnu::always_inline]] void prefetch_index(const Entry& entry) const {
    table_.prefetch_index(entry.id);
  }

  [[gnu::always_inline]] void prefetch_order(const Entry& entry) const {
    if (!positional_) return table_.prefetch_record(entry.id);
    if (entry.update != Update::kNew) lists_[side_of(entry)].prefetch(entry.position - 1);
  }

  [[gnu::always_inline]] Staleness apply(const Entry& entry, Ladders& ladders, EventLog& log) {
    if (entry.update == Update::kDeleteFrom) return delete_from(entry, ladders, log);
    if (entry.update > Update::kDelete) return Staleness::kUpdate;
    if (entry.update != Update::kDelete && entry.size < 0) return Staleness::kSize;
    if ((entry.position != 0) != positional_) [[unlikely]] {
      if (!rearrange(entry.position != 0, ladders)) return Staleness::kRepeatedOrder;
    }
    return positional_ ? by_position(entry, ladders, log) : by_id(entry, ladders, log);
  }

  void clear(Side side) {
    lists_[side].clear();
    ChainedMap<Order> kept;
    table_.for_each([&](const Order& order) {
      if (order.side != side) kept.insert(order);
    });
    table_ = std::move(kept);
  }

  bool positional() const { return positional_; }
  size_t size() const { return table_.size() + lists_[kBids].size() + lists_[kOffers].size(); }

  std::optional<Place> place_of(uint64_t id, Side side, const Ladders& ladders) const {
    if (positional_) return place_in_list(id, side);
    const Order* own = id == 0 ? nullptr : table_.find(id);
    if (own == nullptr || own->side != side) return {};
    const int64_t price = own->price;
    Place place{price};
    size_t index = 0;
    for (Level level; (level = ladders[side][index]).price != price; ++index) {
      place.orders += level.orders;
      place.size += level.size;
    }
    if (ladders[side][index].orders == 1) return place;
    // A free slot's key is 0, which wraps round to the largest.
    for (const Order& other : table_.slots()) {
      const bool is_ahead =
          (other.price == price) & (other.key - 1 < id - 1) & (other.side == side);
      place.orders += is_ahead;
      place.size += other.size & -static_cast<int64_t>(is_ahead);
    }
    return place;
  }

  // Best first.
  std::vector<Order> in_order(Side side, const Ladders& ladders) const {
    std::vector<Order> orders;
    const auto collect = [&](const Order& order) {
      if (order.side == side) orders.push_back(order);
    };
    if (positional_) {
      lists_[side].for_each(collect);
      return orders;
    }
    table_.for_each(collect);
    std::ranges::sort(orders, {}, [&](const Order& order) {
      return std::pair(-ladders[side].rank(order.price), order.key);
    });
    return orders;
  }

  [[gnu::always_inline]] static Event& report(Action action, const Order& order, const Entry& cause,
                                              EventLog& log) {
    Event& event = log.add(action, cause, order.inserted);
    event.price = order.price;
    event.size = order.size;
    event.order_id = order.key;
    event.*kFirms[order.side] = order.firm;
    event.conditions |= order.implied * kImplied;
    return event;
  }

 private:
  static constexpr std::array kFirms{&Event::buyer, &Event::seller};

  std::optional<Place> place_in_list(uint64_t id, Side side) const {
    std::optional<Place> found;
    Place ahead;
    lists_[side].for_each([&](const Order& order) {
      if (order.key == id && !found) found = {order.price, ahead.orders, ahead.size};
      ahead.orders += 1;
      ahead.size += order.size;
    });
    return found;
  }

  static Order order_of(const Entry& entry) {
    const Side side = side_of(entry);
    return {entry.id,      entry.price,
            entry.size,    side == kBids ? entry.buyer : entry.seller,
            side,          (entry.conditions & kImplied) != 0,
            entry.inserted};
  }

  [[gnu::always_inline]] static bool enter(const Order& order, Ladders& ladders) {
    return ladders[order.side].enter(order.price, order.size);
  }

  [[gnu::always_inline]] static void leave(const Order& order, Ladders& ladders) {
    ladders[order.side].leave(order.price, order.size);
  }

  static Staleness change(Order& order, const Entry& entry, Ladders& ladders, EventLog& log) {
    if (entry.previous_size != kNoSize && entry.previous_size != order.size) {
      return Staleness::kSize;
    }
    Order changed = order_of(entry);
    if (changed.key == 0) changed.key = order.key;
    if (changed.firm == 0) changed.firm = order.firm;
    if (changed.inserted == 0) changed.inserted = order.inserted;
    changed.implied |= order.implied;
    if (changed.price == order.price) {
      if (!ladders[order.side].resize(order.price, changed.size - order.size)) {
        return Staleness::kSize;
      }
    } else {
      if (!enter(changed, ladders)) return Staleness::kSize;
      leave(order, ladders);
    }
    // In archives a Change can give the order a new id. Events keep one id to one order.
    const bool renamed = changed.key != order.key;
    if (renamed) report(Action::kCancel, order, entry, log);
    report(renamed ? Action::kAdd : Action::kModify, changed, entry, log);
    order = changed;
    return Staleness::kNone;
  }

  [[gnu::always_inline]] Staleness by_id(const Entry& entry, Ladders& ladders, EventLog& log) {
    if (entry.id == 0) return Staleness::kUnknownOrder;
    if (entry.update == Update::kNew) {
      auto* order = table_.insert(order_of(entry));
      if (order == nullptr) return Staleness::kRepeatedOrder;
      if (!enter(*order, ladders)) [[unlikely]] {
        table_.erase(order);
        return Staleness::kSize;
      }
      log.add(Action::kAdd, entry);
      return Staleness::kNone;
    }
    auto* order = table_.find(entry.id);
    if (order == nullptr || order->side != side_of(entry)) return Staleness::kUnknownOrder;
    if (entry.update == Update::kChange) return change(*order, entry, ladders, log);
    report(Action::kCancel, *order, entry, log);
    leave(*order, ladders);
    table_.erase(order);
    return Staleness::kNone;
  }

  Staleness by_position(const Entry& entry, Ladders& ladders, EventLog& log) {
    PositionList<Order>& list = lists_[side_of(entry)];
    const size_t index = entry.position - 1;
    if (entry.update == Update::kNew) {
      if (index > list.size()) return Staleness::kPosition;
      if (!enter(order_of(entry), ladders)) return Staleness::kSize;
      list.insert(index, order_of(entry));
      log.add(Action::kAdd, entry);
      return Staleness::kNone;
    }
    if (index >= list.size()) return Staleness::kPosition;
    Order& order = list[index];
    if (entry.update == Update::kChange) return change(order, entry, ladders, log);
    if (entry.id != 0 && entry.id != order.key) return Staleness::kUnknownOrder;
    report(Action::kCancel, order, entry, log);
    leave(order, ladders);
    list.erase(index);
    return Staleness::kNone;
  }

  // Removes positions 1 to n or, with no position (§14.3), a quantity from the top.
  [[gnu::noinline]] Staleness delete_from(const Entry& entry, Ladders& ladders, EventLog& log) {
    const Side side = side_of(entry);
    Entry top = entry;
    top.update = Update::kDelete;
    top.id = 0;
    if (entry.position != 0) {
      if (!positional_) rearrange(true, ladders);
      if (entry.position > lists_[side].size()) return Staleness::kPosition;
      top.position = 1;
      for (uint32_t i = 0; i < entry.position; ++i) {
        by_position(top, ladders, log);
      }
      return Staleness::kNone;
    }
    const std::vector<Order> orders = in_order(side, ladders);
    size_t count = 0;
    int64_t left = entry.size;
    while (left > 0 && count < orders.size()) {
      left -= orders[count++].size;
    }
    if (left != 0) return Staleness::kSize;
    top.position = positional_;
    for (size_t i = 0; i < count; ++i) {
      top.id = orders[i].key;
      positional_ ? by_position(top, ladders, log) : by_id(top, ladders, log);
    }
    return Staleness::kNone;
  }

  // Moves the orders between table and lists. False if their ids don't tell them apart.
  [[gnu::noinline]] bool rearrange(bool positional, const Ladders& ladders) {
    ChainedMap<Order> table;
    std::array<PositionList<Order>, 2> lists;
    for (const Side side : {kBids, kOffers}) {
      for (const Order& order : in_order(side, ladders)) {
        if (positional) {
          lists[side].insert(lists[side].size(), order);
        } else if (order.key == 0 || table.insert(order) == nullptr) {
          return false;
        }
      }
    }
    table_ = std::move(table);
    lists_ = std::move(lists);
    positional_ = positional;
    return true;
  }

  ChainedMap<Order> table_;
  bool positional_ = false;
  std::array<PositionList<Order>, 2> lists_;
};

}  // namespace books
