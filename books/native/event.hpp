// The event record, and the log that collects events. events.py says what each field means.
#pragma once

#include <algorithm>
#include <type_traits>

#include "books/native/entry.hpp"

namespace books {

enum class Action : char {
  kAdd = 'A',
  kModify = 'M',
  kCancel = 'C',
  kClear = 'R',
  kLevel = 'L',
  kTrade = 'T',
  kBust = 'X',
  kStatistic = 'S',
  kDetail = 'D',
  kField = 'Y',
  kStatus = 'P',
  kListing = 'I',
  kNews = 'N',
  kStale = 'Z',
  kRecovered = 'V',
  kLost = 'O',
  kReset = 'E',
  kUnknown = 'U',
};

enum Side : uint8_t { kBids, kOffers };
inline constexpr char kSideLetters[] = {'B', 'A'};

inline Side side_of(const Entry& entry) { return entry.type == EntryType::kBid ? kBids : kOffers; }

enum Flag : uint8_t {
  kFlagReplayed = 1,
  kFlagRemoved = 2,
  kFlagStale = 4,
  kFlagInferred = 8,
  kFlagNoAggressor = 16,
  kFlagSnapshot = 32,
  kFlagLast = 128,
};

// Why a book can't be trusted, as StaleReason in events.py.
enum class Staleness : uint8_t {
  kNone,
  kStarting,
  kGap,
  kSequenceReset,
  kSilence,
  kRptSeq,
  kUnknownOrder,
  kRepeatedOrder,
  kPosition,
  kSize,
  kLevel,
  kUpdate,
  kStopped,
  kResending,
  kAudit,
};

struct Event {
  int64_t ts_event;
  int64_t ts_recv;
  uint64_t security_id;
  int64_t price;
  int64_t size;
  uint64_t order_id;
  uint32_t sequence;
  uint32_t buyer;
  uint32_t seller;
  uint32_t position;
  uint32_t detail;
  uint32_t conditions;
  uint16_t channel;
  Action action;
  char side;
  uint8_t flags;
  char stream;
  char kind;
  int8_t exponent;
};
static_assert(sizeof(Event) == 80 && std::has_unique_object_representations_v<Event>);

// The `detail` of an order or a trade is its age: 1 plus the milliseconds from its insertion to
// the event, or 0 if the feed doesn't say. This value leaves the time to a kField event.
inline constexpr uint32_t kAgeInField = UINT32_MAX;

class EventLog {
 public:
  // What all the events of the current message have in common.
  struct Context {
    int64_t ts_recv = 0;
    uint32_t sequence = 0;
    uint16_t channel = 0;
    uint8_t flags = 0;
  } context;

  [[gnu::always_inline]] Event& add(Action action, const Entry& entry) {
    return add(action, entry, entry.inserted);
  }

  [[gnu::always_inline]] Event& add(Action action, const Entry& entry, int64_t inserted) {
    const uint32_t detail = has_age(action) && inserted != 0 ? age(entry, inserted) : entry.orders;
    return write(action, entry, detail);
  }

  // For an entry that may be a trade. `add` leaves this to the few events that need it.
  Event& add_with_aggressor(Action action, const Entry& entry) {
    Event& event = add(action, entry);
    event.flags |= entry.aggressor_flags;
    return event;
  }

  // Gives the last event these fields. They go before it, so that it still ends its message.
  [[gnu::noinline]] void add_fields(Details fields) {
    const Event owner = events_[--size_];
    for (const Detail& field : fields) {
      Event& event = next() = owner;
      event.action = Action::kField;
      event.detail = field.tag;
      event.price = field.value;
      event.exponent = static_cast<int8_t>(field.exponent);
      event.size = 0;
    }
    next() = owner;
  }

  // An event that no entry stands behind.
  Event& add(Action action, uint64_t security_id, int64_t time) {
    Event& event = add(action, Entry{.security_id = security_id, .time = time});
    event.kind = 0;
    return event;
  }

  // After this, the books that the events describe are in a state that the exchange had.
  void end_message() {
    if (size_ != 0) events_[size_ - 1].flags |= kFlagLast;
  }

  size_t size() const { return size_; }
  void truncate(size_t size) { size_ = size; }
  std::span<const Event> events() const { return {events_.data(), size_}; }

 private:
  [[gnu::always_inline]] static bool has_age(Action action) {
    using enum Action;
    return action == kAdd || action == kModify || action == kCancel || action == kTrade ||
           action == kBust;
  }

  [[gnu::always_inline]] Event& write(Action action, const Entry& entry, uint32_t detail) {
    Event& event = next();
    event.ts_event = entry.time;
    event.ts_recv = context.ts_recv;
    event.security_id = entry.security_id;
    event.price = entry.price;
    event.size = entry.size == kNoSize ? 0 : entry.size;
    event.order_id = entry.id;
    event.sequence = context.sequence;
    event.buyer = entry.buyer;
    event.seller = entry.seller;
    event.position = entry.position;
    event.detail = detail;
    event.conditions = entry.conditions;
    event.channel = context.channel;
    event.action = action;
    event.side = entry.in_book() ? kSideLetters[side_of(entry)] : entry.aggressor;
    event.flags = context.flags;
    event.stream = entry.stream;
    event.kind = static_cast<char>(entry.type);
    event.exponent = entry.exponent;
    return event;
  }

  // What an event's `detail` says of its age. One that it can't hold goes in a field before it.
  [[gnu::always_inline]] uint32_t age(const Entry& entry, int64_t inserted) {
    const uint64_t elapsed = static_cast<uint64_t>(entry.time) - static_cast<uint64_t>(inserted);
    const uint64_t milliseconds = elapsed / kMillisecond;
    if (milliseconds * kMillisecond == elapsed && milliseconds + 1 < kAgeInField) [[likely]]
      return static_cast<uint32_t>(milliseconds + 1);
    add_insertion_time(entry, inserted);
    return kAgeInField;
  }

  // Nanosecond times nearly always come this way.
  [[gnu::noinline]] void add_insertion_time(const Entry& entry, int64_t inserted) {
    Event& field = write(Action::kField, entry, kInsertTime);
    field.price = inserted;
    field.exponent = 0;
    field.size = 0;
  }

  [[gnu::always_inline]] Event& next() {
    if (size_ == capacity_) [[unlikely]]
      grow();
    return events_[size_++];
  }

  [[gnu::noinline]] void grow() {
    capacity_ = std::max<size_t>(16, size_ * 2);
    events_.resize(capacity_);
  }

  std::vector<Event> events_;
  size_t capacity_ = 0;
  size_t size_ = 0;
};

// Sets a flag on the events added in its scope.
class ScopedFlag {
 public:
  ScopedFlag(EventLog& log, uint8_t flag) : log_(log), before_(log.context.flags) {
    log.context.flags |= flag;
  }
  ScopedFlag(const ScopedFlag&) = delete;
  ~ScopedFlag() { log_.context.flags = before_; }

 private:
  EventLog& log_;
  uint8_t before_;
};

}  // namespace books
