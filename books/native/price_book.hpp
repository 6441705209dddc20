// Updates to a book of price levels (§9.3, §9.4). Its events name levels by price alone, and
// include the bottom row that the exchange drops without a word.
#pragma once

#include <optional>

#include "books/native/ladder.hpp"

namespace books {

class PriceUpdate {
 public:
  PriceUpdate(const Entry& entry, Ladder& ladder, uint32_t depth, EventLog& log)
      : entry_(entry), ladder_(ladder), depth_(depth), log_(log) {}

  Staleness apply() {
    switch (entry_.update) {
      case Update::kNew:
        return insert();
      case Update::kChange:
      case Update::kDelete:
        return change_or_delete();
      case Update::kOverlay:
        return overlay();
      case Update::kDeleteFrom:
        return delete_from();
      default:
        return Staleness::kUpdate;
    }
  }

 private:
  // The price of the level that the entry addresses, if the book has it.
  std::optional<int64_t> addressed() const {
    if (entry_.position != 0) {
      if (entry_.position > ladder_.size()) return {};
      return ladder_[entry_.position - 1].price;
    }
    if (ladder_.has(entry_.price)) return entry_.price;
    return {};
  }

  void remove(int64_t price) {
    ladder_.remove(price);
    Event& event = log_.add(Action::kLevel, entry_);
    event.price = price;
    event.size = 0;
    event.detail = 0;
    event.position = 0;
    event.flags |= kFlagRemoved;
  }

  Staleness put() {
    if (entry_.size < 0) return Staleness::kSize;
    ladder_.set({entry_.price, entry_.size, entry_.orders});
    log_.add(Action::kLevel, entry_).position = 0;
    if (entry_.position != 0 && addressed() != entry_.price) return Staleness::kPosition;
    if (ladder_.size() > depth_) remove(ladder_[depth_].price);
    return Staleness::kNone;
  }

  Staleness insert() { return ladder_.has(entry_.price) ? Staleness::kLevel : put(); }

  Staleness replace(int64_t price) {
    if (price == entry_.price) return put();
    remove(price);
    return insert();
  }

  Staleness change_or_delete() {
    const std::optional<int64_t> price = addressed();
    if (!price) return Staleness::kLevel;
    if (entry_.update == Update::kChange) return replace(*price);
    remove(*price);
    return Staleness::kNone;
  }

  // §9.7: there need be no level to replace.
  Staleness overlay() {
    const bool removes = entry_.price == kNoPrice && (entry_.size == kNoSize || entry_.size == 0);
    std::optional<int64_t> price = addressed();
    if (entry_.position == 0 && (depth_ == 1 || removes) && ladder_.size() != 0) {
      price = ladder_[0].price;
    }
    if (!removes) return price ? replace(*price) : insert();
    if (price) remove(*price);
    return Staleness::kNone;
  }

  Staleness delete_from() {
    size_t count = entry_.position;
    if (count > ladder_.size()) return Staleness::kPosition;
    if (count == 0) {
      int64_t left = entry_.size;
      while (left > 0 && count < ladder_.size()) {
        left -= ladder_[count++].size;
      }
      if (left != 0) return Staleness::kSize;
    }
    for (; count != 0; --count) {
      remove(ladder_[0].price);
    }
    return Staleness::kNone;
  }

  const Entry& entry_;
  Ladder& ladder_;
  uint32_t depth_;
  EventLog& log_;
};

}  // namespace books
