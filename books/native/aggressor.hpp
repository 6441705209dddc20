// Which side caused a trade, where the feed doesn't say. B3 sends a match's trades before the book
// changes that they cause, so the book still holds the orders that were hit.
#pragma once

#include <utility>

#include "books/native/instrument.hpp"

namespace books {

class Aggressors {
 public:
  // What can be relied on of the instrument.
  struct Known {
    bool book = false;
    bool state = false;
  };

  // The trade, which is one of `message`'s entries, with what can be told of its aggressor.
  Entry mark(const Entry& trade, const Message& message, const Instrument& instrument,
             Known known) {
    Entry marked = trade;
    if (trade.update != Update::kNew || (trade.conditions & kExchangeLast)) return marked;
    if (is_away_from_book(trade)) {
      marked.aggressor_flags = kFlagNoAggressor;
    } else if (!known.book || trade.stream != kElectronic || (trade.conditions & kUntelling)) {
      return marked;
    } else if (ends_auction(trade, instrument, known)) {
      marked.aggressor_flags = kFlagNoAggressor | kFlagInferred;
    } else if (const auto hit = side_hit(trade, instrument);
               hit && is_borne_out(trade, message, instrument.book, *hit)) {
      marked.aggressor = kSideLetters[*hit == kBids ? kOffers : kBids];
      marked.aggressor_flags = kFlagInferred;
    }
    return marked;
  }

 private:
  // A retail liquidity provider's order is in no book, and a late trade met another book than this.
  static constexpr uint32_t kUntelling =
      kRetailLiquidity | kOutOfSequence | kRetransmitted | kOtherCondition;
  // In entries, each way. It keeps the work for a huge message in step with its size.
  static constexpr size_t kReach = 1024;

  // The trades of one message that have met one side of a book, with no change of it between.
  struct Match {
    uint32_t sequence = 0;
    int64_t time = 0;
    uint64_t security_id = 0;
    Side hit = kBids;

    bool operator==(const Match&) const = default;
  };

  // A level that trades have drawn on, though their message left it as it was.
  struct Spent {
    uint64_t security_id = 0;
    Side side = kBids;
    int64_t price = kNoPrice;
    int64_t size = 0;

    bool operator==(const Spent&) const = default;
  };

  static bool is_away_from_book(const Entry& trade) {
    constexpr uint32_t kAgreed = kCrossed | kLegTrade | kOnBehalf | kMultiAsset | kRequestForQuote;
    return (trade.conditions & kAgreed) ||
           (trade.stream != kElectronic && trade.stream != kLending);
  }

  static bool is_crossed(const Book& book) {
    const Ladder &bids = book.ladder(kBids), &offers = book.ladder(kOffers);
    if (bids.size() == 0 || offers.size() == 0) return false;
    const int64_t bid = bids.price_at(0), offer = offers.price_at(0);
    return bid == kNoPrice || offer == kNoPrice || bid >= offer;
  }

  // §10.1: an opening trade is the day's first, which need not come from an auction.
  static bool ends_auction(const Entry& trade, const Instrument& instrument, Known known) {
    const bool in_auction = Status::is_auction(instrument.status.state);
    if (in_auction && known.state) return true;
    return (in_auction || (trade.conditions & kOpeningTrade)) && is_crossed(instrument.book);
  }

  // The side that has orders at the trade's price. The binary feed is left to say it itself.
  static std::optional<Side> side_hit(const Entry& trade, const Instrument& instrument) {
    const Book& book = instrument.book;
    const uint32_t state = instrument.status.state;
    if (trade.outright || trade.price == kNoPrice) return {};
    if ((state != Status::kOpen && state != 0) || is_crossed(book)) return {};
    for (const Side side : {kBids, kOffers}) {
      const Ladder& ladder = book.ladder(side);
      if (ladder.has(trade.price)) return side;
      const bool is_full = book.depth() != 0 && ladder.size() == book.depth();
      if (!is_full) continue;
      const int64_t last = ladder.price_at(ladder.size() - 1);
      if (last != kNoPrice && ladder.rank(trade.price) < ladder.rank(last)) return side;
    }
    return {};
  }

  // Whether the book is as the aggressor found it.
  bool is_borne_out(const Entry& trade, const Message& message, const Book& book, Side hit) {
    const std::span<const Entry> entries = message.entries;
    const auto at = static_cast<size_t>(&trade - entries.data());
    const Match match{message.sequence, message.time, trade.security_id, hit};
    const size_t last = std::exchange(at_, at);
    if (std::exchange(match_, match) != match || last >= at ||
        changes_book(entries.subspan(last, at - last), trade)) {
      sure_ = is_as_found(entries, at, book, hit);
      price_ = kNoPrice;
    }
    if (std::exchange(price_, trade.price) != trade.price) {
      const int64_t shown = book.ladder(hit).size_at(trade.price).value_or(INT64_MAX);
      const Spent level{trade.security_id, hit, trade.price, shown};
      if (level != spent_) left_ = shown;
      spent_ = changes_book(ahead(entries, at), trade) ? Spent{} : level;
    }
    // Past all that a price showed, it may be a triggered stop that hits the aggressor's remainder.
    sure_ &= left_ > 0;
    if (sure_) left_ -= std::max<int64_t>(trade.size, 0);
    return sure_;
  }

  // A book that the message has changed may show the aggressor's own remainder, and a book of
  // prices may lag, so those must be seen to be hit.
  static bool is_as_found(std::span<const Entry> entries, size_t at, const Book& book, Side hit) {
    const Entry& trade = entries[at];
    if (book.depth() == 0 && at <= kReach && !changes_book(entries.first(at), trade)) return true;
    return std::ranges::any_of(ahead(entries, at), [&](const Entry& entry) {
      return is_for_book(entry, trade) && side_of(entry) == hit && entry.update != Update::kNew;
    });
  }

  static std::span<const Entry> ahead(std::span<const Entry> entries, size_t at) {
    return entries.subspan(at, std::min(entries.size() - at, kReach));
  }

  static bool is_for_book(const Entry& entry, const Entry& trade) {
    return entry.security_id == trade.security_id && entry.in_book();
  }

  static bool changes_book(std::span<const Entry> entries, const Entry& trade) {
    return std::ranges::any_of(entries, [&](const Entry& one) { return is_for_book(one, trade); });
  }

  Match match_;
  size_t at_ = 0;  // its latest trade's place in the message
  int64_t price_ = kNoPrice;
  int64_t left_ = 0;  // at that price
  Spent spent_;
  bool sure_ = false;
};

}  // namespace books
