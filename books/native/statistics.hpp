// An instrument's statistics and last trades (§10), kept apart by stream.
#pragma once

#include <array>

#include "books/native/event.hpp"

namespace books {

struct Statistic {
  uint32_t variant = 0;  // tells apart the statistics of one type and stream
  Entry entry;
  std::vector<Detail> details;

  // The details, and a last trade's insertion time.
  template <class Visit>
  void for_each_detail(Visit visit) const {
    for (const Detail& detail : details) {
      visit(detail);
    }
    if (entry.type == EntryType::kTrade && entry.inserted != 0) {
      visit(Detail{kInsertTime, 0, entry.inserted});
    }
  }
};

class Statistics {
 public:
  static constexpr uint32_t kTheoretical = 5;  // tag 286

  static bool knows(EntryType type) {
    const char code = static_cast<char>(type);
    return (code >= '2' && code <= '9') || (code >= 'A' && code <= 'D') || code == 'g' ||
           code == 'h' || code == 'v';
  }

  const std::vector<Statistic>& all() const { return values_; }

  const Statistic* find(EntryType type, char stream, uint32_t variant) const {
    const size_t at = index_of(key(type, stream, variant));
    return at == values_.size() ? nullptr : &values_[at];
  }

  void apply(const Entry& entry, Details details, EventLog& log) {
    if (entry.type == EntryType::kTrade) return trade(entry, details, log);
    const uint32_t variant = variant_of(entry.type, details);
    if (entry.update != Update::kDelete) return report(store(entry, variant, details), log);
    remove_if(entry.time, log, [&](const Statistic& held) {
      return held.entry.type == entry.type && held.entry.stream == entry.stream &&
             held.variant == variant;
    });
  }

  // Applies a statistic's event, or one of the details that come after it.
  void follow(const Event& event, const Entry& entry) {
    if (event.action == Action::kDetail) {
      if (followed_ >= values_.size()) return;
      if (event.detail == kInsertTime) {
        values_[followed_].entry.inserted = event.price;
      } else {
        values_[followed_].details.push_back({event.detail, event.exponent, event.price});
      }
      return;
    }
    const bool removed = event.flags & kFlagRemoved;
    if (!removed) store(entry, event.detail, {});
    followed_ = index_of(key(entry.type, entry.stream, event.detail));
    if (removed && followed_ < values_.size()) erase(followed_);
  }

  // Tag 1174=4 (§11).
  void reset_session(int64_t time, EventLog& log) {
    earlier_.clear();
    remove_if(time, log, [](const Statistic& held) {
      using enum EntryType;
      const EntryType type = held.entry.type;
      return type == kTrade || type == kIndex || type == kOpen || type == kHigh || type == kLow ||
             type == kVwap || type == kVolume;
    });
  }

  void end_auction(int64_t time, EventLog& log) {
    remove_if(time, log, [](const Statistic& held) {
      return held.entry.type == EntryType::kImbalance ||
             (held.entry.type == EntryType::kOpen && held.variant == kTheoretical);
    });
  }

  void clear(int64_t time, EventLog& log) {
    earlier_.clear();
    remove_if(time, log, [](const Statistic&) { return true; });
  }

  void describe(EventLog& log) const {
    for (const Statistic& statistic : values_) {
      report(statistic, log);
    }
  }

 private:
  // How many trades back a bust can restore the last trade from.
  static constexpr size_t kEarlierTrades = 16;
  static constexpr size_t kMostStatistics = 256;

  static uint32_t variant_of(EntryType type, Details details) {
    const auto code = [&](DetailTag tag) {
      return static_cast<uint32_t>(find_detail(details, tag) & 0xff);
    };
    switch (type) {
      case EntryType::kOpen:
        return code(kOpenCloseSettlFlag) == kTheoretical ? kTheoretical : 0;
      case EntryType::kClose:
        return code(kOpenCloseSettlFlag);
      case EntryType::kSettlement:
        return code(kOpenCloseSettlFlag) * 10 + code(kSettlPriceType);
      case EntryType::kPriceBand:
        return code(kPriceBandType);
      case EntryType::kVolume:
        return currency_variant(find_detail(details, kCurrency));
      default:
        return 0;
    }
  }

  // §10.2. Reais are 0, and any other currency has five bits for each of its letters.
  static uint32_t currency_variant(int64_t letters) {
    constexpr int64_t kReais = 'B' | 'R' << 8 | 'L' << 16;
    if (letters == kReais) return 0;
    return static_cast<uint32_t>((letters & 31) << 10 | (letters >> 8 & 31) << 5 |
                                 (letters >> 16 & 31));
  }

  static uint32_t key(EntryType type, char stream, uint32_t variant) {
    return variant << 16 | uint32_t{static_cast<uint8_t>(stream)} << 8 | static_cast<uint8_t>(type);
  }

  static void report(const Statistic& statistic, EventLog& log) {
    log.add_with_aggressor(Action::kStatistic, statistic.entry).detail = statistic.variant;
    statistic.for_each_detail([&](const Detail& detail) {
      Event& event = log.add(Action::kDetail, statistic.entry);
      event.detail = detail.tag;
      event.price = detail.value;
      event.exponent = static_cast<int8_t>(detail.exponent);
      event.size = 0;
    });
  }

  size_t index_of(uint32_t wanted) const {
    return static_cast<size_t>(std::ranges::find(keys_, wanted) - keys_.begin());
  }

  Statistic& store(const Entry& entry, uint32_t variant, Details details) {
    const uint32_t wanted = key(entry.type, entry.stream, variant);
    size_t at = index_of(wanted);
    if (at == values_.size()) [[unlikely]] {
      if (at == kMostStatistics) erase(--at);
      keys_.push_back(wanted);
      values_.emplace_back().variant = variant;
    }
    values_[at].entry = entry;
    values_[at].details.assign(details.begin(), details.end());
    return values_[at];
  }

  void erase(size_t at) {
    keys_.erase(keys_.begin() + static_cast<std::ptrdiff_t>(at));
    values_.erase(values_.begin() + static_cast<std::ptrdiff_t>(at));
  }

  template <class Test>
  void remove_if(int64_t time, EventLog& log, Test test) {
    for (size_t at = values_.size(); at-- != 0;) {
      const Statistic& held = values_[at];
      if (!test(held)) continue;
      Event& event = log.add(Action::kStatistic, held.entry.security_id, time);
      event.kind = static_cast<char>(held.entry.type);
      event.stream = held.entry.stream;
      event.detail = held.variant;
      event.flags |= kFlagRemoved;
      erase(at);
    }
  }

  static bool later(const Entry& one, const Entry& other) {
    return std::pair(one.time, one.id) > std::pair(other.time, other.id);
  }

  void trade(const Entry& entry, Details details, EventLog& log) {
    if (entry.update == Update::kDelete) return bust(entry, details, log);
    if (entry.update > Update::kDelete) {
      // §12.6 names Delete From for trades but not its meaning, so no last trade is claimed.
      log.add(Action::kUnknown, entry);
      return withdraw_last(entry, log);
    }
    if (entry.conditions & kExchangeLast) return report(store(entry, 0, details), log);
    log.add_with_aggressor(Action::kTrade, entry);
    log.add_fields(details);
    if (entry.conditions & (kLegTrade | kOutOfSequence)) return;
    const Statistic* last = find(EntryType::kTrade, entry.stream, 0);
    const bool is_ranked =
        last != nullptr && !entry.outright && !(last->entry.conditions & kExchangeLast);
    if (is_ranked && later(last->entry, entry)) {
      return keep_late({0, entry, {details.begin(), details.end()}});
    }
    if (last != nullptr) keep_earlier(*last);
    store(entry, 0, details);
  }

  void keep_earlier(const Statistic& trade) {
    if (earlier_.size() < kEarlierTrades) {
      earlier_.push_back(trade);
      oldest_ = 0;
    } else {
      earlier_[oldest_] = trade;
      oldest_ = (oldest_ + 1) % kEarlierTrades;
    }
  }

  // Puts the ring's oldest trade first.
  void unroll() {
    std::rotate(earlier_.begin(), earlier_.begin() + (earlier_.empty() ? 0 : oldest_),
                earlier_.end());
    oldest_ = 0;
  }

  // A trade reported out of order must not push a later one out of the ring.
  [[gnu::noinline]] void keep_late(const Statistic& trade) {
    unroll();
    const auto is_later = [&](const Statistic& held) { return later(held.entry, trade.entry); };
    earlier_.insert(std::ranges::find_if(earlier_, is_later), trade);
    if (earlier_.size() > kEarlierTrades) earlier_.erase(earlier_.begin());
  }

  void withdraw_last(const Entry& cause, EventLog& log) {
    remove_if(cause.time, log, [&](const Statistic& held) {
      return held.entry.type == EntryType::kTrade && held.entry.stream == cause.stream;
    });
  }

  // A trade's id is unique only within its date. A bust that gives none is of today's trade.
  static bool undoes(const Entry& bust, const Entry& trade) {
    if (trade.stream != bust.stream || trade.id != bust.id) return false;
    const int64_t made = trade.inserted != 0 ? trade.inserted : trade.time;
    return bust.inserted == 0 || bust.inserted / kDay == made / kDay;
  }

  char stream_of_trade(uint64_t id) const {
    for (const auto* trades : {&values_, &earlier_}) {
      for (const Statistic& held : *trades) {
        if (held.entry.type == EntryType::kTrade && held.entry.id == id) return held.entry.stream;
      }
    }
    return kElectronic;
  }

  [[gnu::noinline]] void bust(Entry entry, Details details, EventLog& log) {
    if (entry.stream == kAnyStream) entry.stream = stream_of_trade(entry.id);
    log.add(Action::kBust, entry);
    log.add_fields(details);
    unroll();
    const auto busted = [&](const Statistic& trade) { return undoes(entry, trade.entry); };
    std::erase_if(earlier_, busted);
    const Statistic* last = find(EntryType::kTrade, entry.stream, 0);
    if (last == nullptr || !busted(*last)) return;
    auto before = earlier_.end();
    for (auto trade = earlier_.begin(); trade != earlier_.end(); ++trade) {
      if (trade->entry.stream != entry.stream) continue;
      if (before == earlier_.end() || entry.outright || later(trade->entry, before->entry))
        before = trade;
    }
    if (before == earlier_.end()) return withdraw_last(entry, log);
    report(store(before->entry, 0, before->details), log);
    earlier_.erase(before);
  }

  std::vector<uint32_t> keys_;  // beside `values_`, so that a search reads one cache line
  std::vector<Statistic> values_;
  size_t followed_ = 0;             // where the details that follow() is given belong
  std::vector<Statistic> earlier_;  // a ring once it is full
  uint32_t oldest_ = 0;
};

}  // namespace books
