// FAST bytes to a books::Message. Fields are found by tag, once for each block of each template.
#pragma once

#include <algorithm>

#include "feedhandler/fast/native/convert.hpp"
#include "feedhandler/fast/native/decoder.hpp"
#include "feedhandler/fast/native/frames.hpp"

namespace fast {

class MessageReader final : public support::Reader {
 public:
  explicit MessageReader(std::shared_ptr<Decoder> decoder) : decoder_(std::move(decoder)) {
    for (const Block* block : decoder_->program().blocks()) {
      plans_.push_back(plan(*block));
    }
  }

  support::Cut cut(support::Bytes datagram) override {
    size_t count = 0;
    const char* fault =
        for_each_frame(datagram, [&](const support::Piece& frame) __attribute__((always_inline)) {
          if (count == room_) [[unlikely]]
            frames_.resize(room_ = 2 * count + 8);
          // Member by member: a wide load of what was just stored in parts would stall.
          support::Piece& kept = frames_[count++];
          kept.number = frame.number;
          kept.count = frame.count;
          kept.chunk = frame.chunk;
          kept.bytes = {frame.bytes.data(), frame.bytes.size()};
        });
    if (fault == nullptr) [[likely]]
      return {{frames_.data(), count}, nullptr, {}};
    if (datagram.size() < sizeof(uint32_t)) return {{}, fault, {}};
    return {{}, fault, support::big32(datagram.data())};
  }

  books::Message& read(support::Bytes padded) override {
    message_.bytes = padded;
    static_cast<books::MessageHeader&>(message_) = blank_header_;
    message_.entries.clear();
    message_.details.clear();
    message_.listings.clear();
    message_.group.clear();
    needs_finish_ = false;
    transact_time_ = 0;
    decoder_->decode_whole(padded, *this);
    if (needs_finish_ || message_.type != books::MessageType::kIncremental) [[unlikely]]
      finish();
    return message_;
  }

  [[gnu::always_inline]] void element(const Step& sequence, const Block& parent) {
    if (parent.depth != 0) [[unlikely]] {
      if (sequence.field->tag == kNoApplIds && !message_.listings.empty()) {
        message_.listings.back().depths.emplace_back();
      }
      return;
    }
    if (sequence.field->tag == kNoMdEntries) {
      begin_entry();
    } else if (sequence.field->tag == kNoRelatedSym) {
      message_.listings.emplace_back();
    }
  }

  [[gnu::always_inline]] void fields(const Block& block, uint64_t present) {
    const Plan& plan = plans_[block.index];
    if (plan.scope == Scope::kEntry) {
      plan.usual ? planned_entry_fields<true>(plan, block, present)
                 : unusual_entry_fields(plan, block, present);
    } else if (plan.scope == Scope::kHeader) {
      header_fields(plan, block, present);
    } else if (plan.scope == Scope::kListing) {
      listing_fields(plan, block, present);
    }
  }

  [[gnu::always_inline]] void usual_header(const Block& block,
                                           const UsualValues<kHeaderShape>& usual) {
    const Plan& plan = plans_[block.index];
    if (plan.type.bit != 0) message_.type = books::MessageType{plan.type.letter('?')};
    number_and_time(Shaped<kHeaderShape>{block, usual});
  }

  [[gnu::always_inline]] void usual_entry(const Block& block,
                                          const UsualValues<kEntryShape>& usual) {
    books::Entry& entry = begin_entry();
    const Shaped<kEntryShape> fields{block, usual};
    entry_fields(entry, fields);
    trade_id(entry, fields);
  }

  [[gnu::noinline]] void other_entry_fields(const Block& block, uint64_t present) {
    planned_entry_fields<true>(plans_[block.index], block, present);
  }

 private:
  static constexpr uint32_t kNoMdEntries = 268;
  static constexpr uint32_t kNoRelatedSym = 146;
  static constexpr uint32_t kNoApplIds = 1351;
  static constexpr int64_t kDay = books::kDay;

  enum class Scope : uint8_t { kIgnored, kHeader, kEntry, kListing };

  struct Place : Source {
    uint64_t bit = 0;  // in its block; 0 if the block has no such field
  };

  struct Plan {
    Scope scope = Scope::kIgnored;
    uint64_t details = 0;  // the fields that have no member of their own
    uint64_t rare = 0;
    bool usual = true;  // every field has the type that usual_type() gives
    Place type, sequence, time, date, security_id, rpt_seq, update, price, size, previous_size;
    Place order_id, trade_id, buyer, seller, position, orders, stream, quote, trade;
    Place insert_date, insert_time;
    Place new_sequence, last_processed, loop_size, depth, group, transact_time, symbol;
    Place appl_id, feed_type;
  };

  struct Member {
    uint32_t tag;
    Place Plan::* source;
    bool rare;
  };

  static constexpr Member kHeaderMembers[] = {
      {35, &Plan::type, false},           {34, &Plan::sequence, false},
      {52, &Plan::time, false},           {48, &Plan::security_id, true},
      {83, &Plan::rpt_seq, true},         {36, &Plan::new_sequence, true},
      {369, &Plan::last_processed, true}, {911, &Plan::loop_size, true},
      {393, &Plan::loop_size, true},      {264, &Plan::depth, true},
      {1151, &Plan::group, true},         {60, &Plan::transact_time, true},
  };
  static constexpr Member kEntryMembers[] = {
      {279, &Plan::update, false},
      {269, &Plan::type, false},
      {48, &Plan::security_id, false},
      {83, &Plan::rpt_seq, false},
      {270, &Plan::price, false},
      {271, &Plan::size, false},
      {272, &Plan::date, false},
      {273, &Plan::time, false},
      {37016, &Plan::insert_date, false},
      {37017, &Plan::insert_time, false},
      {37780, &Plan::previous_size, false},
      {37, &Plan::order_id, false},
      {288, &Plan::buyer, false},
      {289, &Plan::seller, false},
      {290, &Plan::position, false},
      {346, &Plan::orders, false},
      {1003, &Plan::trade_id, true},
      {276, &Plan::quote, true},
      {277, &Plan::trade, true},
      {1500, &Plan::stream, true},
  };
  static constexpr Member kListingMembers[] = {{48, &Plan::security_id, false},
                                               {55, &Plan::symbol, false},
                                               {980, &Plan::update, false},
                                               {1151, &Plan::group, false}};
  static constexpr Member kChannelMembers[] = {
      {1180, &Plan::appl_id, false}, {1022, &Plan::feed_type, false}, {264, &Plan::depth, false}};

  // The types of these in B3's incremental templates.
  static constexpr Place Plan::* kTyped[] = {
      &Plan::update, &Plan::type,  &Plan::security_id, &Plan::rpt_seq,     &Plan::date,
      &Plan::time,   &Plan::price, &Plan::size,        &Plan::insert_date, &Plan::insert_time};

  [[gnu::always_inline]] static constexpr Type usual_type(Place Plan::* member) {
    if (member == &Plan::type) return Type::kAscii;
    if (member == &Plan::security_id) return Type::kUInt64;
    if (member == &Plan::price) return Type::kDecimal;
    return member == &Plan::size ? Type::kInt64 : Type::kUInt32;
  }

  // A block's fields by their tags, where its plan says that they are. With kUsual their types are
  // known when this is compiled, so no conversion has to ask.
  template <const auto& kMembers, bool kUsual>
  struct Planned {
    const Plan& plan;
    uint64_t present;

    template <uint32_t kTag>
    static constexpr Place Plan::* kMember =
        std::ranges::find(kMembers, kTag, &Member::tag)->source;

    template <uint32_t kTag>
    [[gnu::always_inline]] bool has() const {
      return present & (plan.*kMember<kTag>).bit;
    }

    template <uint32_t kTag>
    [[gnu::always_inline]] Source get() const {
      const Place& place = plan.*kMember<kTag>;
      constexpr bool kIsKnown = kUsual && std::ranges::count(kTyped, kMember<kTag>) != 0;
      return {place.step, place.held, kIsKnown ? usual_type(kMember<kTag>) : place.type};
    }
  };

  // The same for a shape's.
  template <const Shape& kShape>
  struct Shaped {
    const Block& block;
    const UsualValues<kShape>& usual;

    template <uint32_t kTag>
    [[gnu::always_inline]] bool has() const {
      return usual.present >> kShape.index_of(kTag) & 1;
    }

    template <uint32_t kTag>
    [[gnu::always_inline]] Source get() const {
      constexpr size_t kIndex = std::min(kShape.index_of(kTag), kShape.fields.size() - 1);
      return {block.fit.places[kIndex].step, &usual.values[kIndex], kShape.fields[kIndex].type};
    }
  };

  static bool is_detail(Scope scope, uint32_t tag) {
    if (scope == Scope::kHeader) {
      return tag == books::kTradingSessionSubId || tag == books::kSecurityTradingStatus ||
             tag == books::kSecurityTradingEvent || tag == books::kTradSesOpenTime ||
             tag == books::kTradingSessionId;
    }
    // Id sources and exchanges never vary.
    constexpr uint32_t kUnused[] = {0, 22, 207, 305, 308};
    return scope == Scope::kEntry && std::ranges::find(kUnused, tag) == std::end(kUnused);
  }

  static Plan plan(const Block& block) {
    Plan plan;
    std::span<const Member> members;
    if (block.depth == 0) {
      plan.scope = Scope::kHeader;
      members = kHeaderMembers;
    } else if (block.sequence_tag == kNoMdEntries) {
      plan.scope = Scope::kEntry;
      if (block.depth == 1) members = kEntryMembers;
    } else if (block.sequence_tag == kNoRelatedSym && block.depth == 1) {
      plan.scope = Scope::kListing;
      members = kListingMembers;
    } else if (block.sequence_tag == kNoRelatedSym) {
      plan.scope = Scope::kListing;
      members = kChannelMembers;
    }
    for (size_t i = 0; i < block.steps.size(); ++i) {
      const Step& step = block.steps[i];
      if (step.code >= Code::kSequence) continue;
      const uint64_t bit = uint64_t{1} << i;
      const auto member = std::ranges::find(members, step.field->tag, &Member::tag);
      if (member != members.end()) {
        plan.*member->source = {Source::of(step), bit};
        if (member->rare) plan.rare |= bit;
      } else if (is_detail(plan.scope, step.field->tag)) {
        plan.details |= bit;
      }
    }
    for (const auto member : kTyped) {
      plan.usual &= (plan.*member).bit == 0 || (plan.*member).type == usual_type(member);
    }
    return plan;
  }

  [[gnu::always_inline]] void header_fields(const Plan& plan, const Block& block,
                                            uint64_t present) {
    if (present & plan.type.bit) message_.type = books::MessageType{plan.type.letter('?')};
    number_and_time(Planned<kHeaderMembers, false>{plan, present});
    if (present & (plan.rare | plan.details)) [[unlikely]]
      rare_header_fields(plan, block, present);
  }

  template <class Fields>
  [[gnu::always_inline]] void number_and_time(const Fields& fields) {
    if (fields.template has<34>()) message_.sequence = fields.template get<34>().natural32();
    if (fields.template has<52>())
      message_.time = calendar_.timestamp(fields.template get<52>()).value_or(0);
  }

  [[gnu::noinline]] void rare_header_fields(const Plan& plan, const Block& block,
                                            uint64_t present) {
    const auto take = [&](const Place& source, uint32_t& target) {
      if (present & source.bit) target = source.natural32();
    };
    take(plan.rpt_seq, message_.rpt_seq);
    take(plan.new_sequence, message_.new_sequence);
    take(plan.last_processed, message_.last_processed);
    take(plan.loop_size, message_.loop_size);
    take(plan.depth, message_.depth);
    if (present & plan.security_id.bit) message_.security_id = plan.security_id.natural();
    if (present & plan.group.bit) message_.group = plan.group.text();
    if (present & plan.transact_time.bit) {
      transact_time_ = calendar_.timestamp(plan.transact_time).value_or(0);
    }
    add_details(block, present & plan.details);
  }

  [[gnu::noinline]] void unusual_entry_fields(const Plan& plan, const Block& block,
                                              uint64_t present) {
    planned_entry_fields<false>(plan, block, present);
  }

  [[gnu::always_inline]] books::Entry& begin_entry() {
    books::Entry& entry = message_.entries.emplace_back(blank_);
    entry.time = message_.time;
    entry.first_detail = static_cast<uint32_t>(message_.details.size());
    return entry;
  }

  template <bool kUsual>
  [[gnu::always_inline]] void planned_entry_fields(const Plan& plan, const Block& block,
                                                   uint64_t present) {
    books::Entry& entry = message_.entries.back();
    entry_fields(entry, Planned<kEntryMembers, kUsual>{plan, present});
    if (present & (plan.rare | plan.details)) rare_entry_fields(entry, plan, block, present);
  }

  // The tags are those of kEntryMembers.
  template <class Fields>
  [[gnu::always_inline]] void entry_fields(books::Entry& entry, const Fields& fields) {
#define HAS(tag) fields.template has<tag>()
#define GET(tag) fields.template get<tag>()
    constexpr auto kOther = static_cast<uint64_t>(books::Update::kOther);
    if (HAS(279)) entry.update = static_cast<books::Update>(std::min(GET(279).natural(), kOther));
    if (HAS(269)) entry.type = books::EntryType{GET(269).letter('?')};
    if (HAS(48)) entry.security_id = GET(48).natural();
    if (HAS(83)) entry.rpt_seq = GET(83).natural32();
    if (HAS(273)) entry.time = entry_time(HAS(272), GET(272), GET(273));
    if (HAS(37016) || HAS(37017)) {
      entry.inserted = insertion_time(HAS(37016), GET(37016), HAS(37017), GET(37017), entry.time);
    }
    if (HAS(270)) set_price(entry, GET(270));
    if (HAS(271)) entry.size = GET(271).integer();
    if (HAS(37)) entry.id = GET(37).natural();
    if (HAS(288)) entry.buyer = GET(288).natural32();
    if (HAS(289)) entry.seller = GET(289).natural32();
    if (HAS(37780)) entry.previous_size = GET(37780).integer();
    if (HAS(290)) entry.position = GET(290).natural32();
    if (HAS(346)) entry.orders = GET(346).natural32();
#undef HAS
#undef GET
  }

  template <class Fields>
  [[gnu::always_inline]] static void trade_id(books::Entry& entry, const Fields& fields) {
    if (fields.template has<1003>() && !entry.in_book())
      entry.id = fields.template get<1003>().natural();
  }

  [[gnu::noinline]] void rare_entry_fields(books::Entry& entry, const Plan& plan,
                                           const Block& block, uint64_t present) {
    trade_id(entry, Planned<kEntryMembers, false>{plan, present});
    if (present & plan.stream.bit) entry.stream = plan.stream.letter('?');
    if (present & plan.quote.bit) entry.conditions |= parse_conditions(plan.quote, quote_condition);
    if (present & plan.trade.bit) entry.conditions |= parse_conditions(plan.trade, trade_condition);
    if (entry.in_book() && entry.stream != books::kLending) return;
    entry.detail_count += add_details(block, present & plan.details);
  }

  [[gnu::noinline]] void listing_fields(const Plan& plan, const Block& block, uint64_t present) {
    books::Listing& listing = message_.listings.back();
    if (present & plan.security_id.bit) listing.security_id = plan.security_id.natural();
    if (present & plan.symbol.bit) listing.symbol = plan.symbol.text();
    if (present & plan.update.bit) listing.action = plan.update.letter('M');
    if (present & plan.group.bit) listing.group = plan.group.text();
    if (!listing.depths.empty()) {
      books::ChannelDepth& channel = listing.depths.back();
      const bool implied = (present & plan.feed_type.bit) && plan.feed_type.text() == "IMP";
      if (present & plan.appl_id.bit) channel.channel = plan.appl_id.text();
      if ((present & plan.depth.bit) && !implied) channel.depth = plan.depth.natural32();
    }
    for (uint64_t rest = present & ~plan.update.bit; rest != 0; rest &= rest - 1) {
      const Step& step = block.steps[std::countr_zero(rest)];
      if (step.code >= Code::kSequence) continue;
      std::string field = std::to_string(step.field->tag) + '=' + Source::of(step).text();
      if (step.type() == Type::kDecimal) field += 'e' + std::to_string(step.value.exponent);
      listing.digest += std::hash<std::string>{}(field);
    }
  }

  [[gnu::always_inline]] int64_t entry_time(bool has_date, const Source& date,
                                            const Source& clock) {
    const std::optional<int64_t> time = Calendar::time_of_day(clock);
    const std::optional<int64_t> day = has_date ? calendar_.midnight(Calendar::digits(date))
                                                : message_.time - message_.time % kDay;
    return time && day ? *day + *time : message_.time;
  }

  // A date alone gives its midnight, since a bust is matched by that date.
  [[gnu::always_inline]] int64_t insertion_time(bool has_date, const Source& date, bool has_clock,
                                                const Source& clock, int64_t entry_time) {
    std::optional<int64_t> day, time;
    if (has_date) day = insertion_calendar_.midnight(Calendar::digits(date));
    if (has_clock) time = Calendar::time_of_day(clock);
    if (day) return *day + time.value_or(0);
    if (!time) return 0;
    // Only an order of an earlier session needs its date, but a session can pass midnight in UTC.
    const int64_t today = entry_time - entry_time % kDay + *time;
    return today - entry_time > kDay / 2 ? today - kDay : today;
  }

  [[gnu::always_inline]] void set_price(books::Entry& entry, const Source& source) {
    const bool is_decimal = source.type == Type::kDecimal;
    const int64_t mantissa = is_decimal ? source.value().number : source.integer();
    const int32_t exponent = is_decimal ? source.value().exponent : 0;
    const std::optional<int64_t> price = rescale(mantissa, exponent - books::kPriceExponent);
    entry.price = price.value_or(mantissa);
    // The ends of the range stand for "no price", and for its negation.
    if (entry.price == books::kNoPrice || entry.price <= -books::kNoPrice) [[unlikely]] {
      source.step->field->refuse("is out of range");
    }
    if (!price) [[unlikely]] {
      entry.exponent = static_cast<int8_t>(exponent);
      needs_finish_ = true;
    }
  }

  uint32_t add_details(const Block& block, uint64_t fields) {
    uint32_t count = 0;
    for (; fields != 0; fields &= fields - 1, ++count) {
      const Step& step = block.steps[std::countr_zero(fields)];
      message_.details.push_back(detail(Source::of(step)));
    }
    return count;
  }

  books::Detail detail(const Source& source) {
    const uint32_t tag = source.step->field->tag;
    const Value& value = source.value();
    if (tag == books::kTradSesOpenTime) return {tag, 0, calendar_.timestamp(source).value_or(0)};
    if (source.type == Type::kDecimal) return {tag, value.exponent, value.number};
    if (!is_text(source.type) || parse_digits(value)) return {tag, 0, source.integer()};
    int64_t packed = 0;
    for (uint32_t i = 0; i < std::min(value.length, 8u); ++i) {
      packed |= int64_t{value.text[i] & 0x7f} << 8 * i;
    }
    return {tag, books::Detail::kText, packed};
  }

  [[gnu::noinline]] void finish() {
    for (books::Entry& entry : message_.entries) {
      if (message_.type == books::MessageType::kSnapshot) entry.security_id = message_.security_id;
      // Financial volume, above all, needs more range than a price has.
      const bool is_price = entry.in_book() || entry.type == books::EntryType::kTrade;
      if (is_price && entry.exponent != books::kPriceExponent) {
        fail("a price does not fit 64 bits in units of 1e-9");
      }
    }
    if (message_.type == books::MessageType::kStatus) {
      books::Entry status{.security_id = message_.security_id};
      status.time = transact_time_ != 0 ? transact_time_ : message_.time;
      status.detail_count = static_cast<uint32_t>(message_.details.size());
      // §11: tag 1151 makes it the group's, unless it plainly gives an instrument's state.
      const bool has_state = books::find_detail(message_.details, books::kSecurityTradingStatus);
      if (!message_.group.empty() && !has_state) status.security_id = 0;
      status.type = status.security_id != 0 ? books::EntryType::kInstrumentStatus
                                            : books::EntryType::kGroupStatus;
      message_.entries.assign(1, status);
    }
  }

  std::shared_ptr<Decoder> decoder_;
  std::vector<Plan> plans_;
  std::vector<support::Piece> frames_;
  size_t room_ = 0;
  books::Message message_;
  // Copying these is far quicker than the compiler's way of zeroing one.
  books::Entry blank_;
  books::MessageHeader blank_header_;
  Calendar calendar_;
  Calendar insertion_calendar_;  // each remembers one date
  int64_t transact_time_ = 0;
  bool needs_finish_ = false;
};

}  // namespace fast
