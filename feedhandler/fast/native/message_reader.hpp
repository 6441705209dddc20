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
    if (datagram.size() >= kFrameHeader) [[likely]] {
      only_frame_ = frame_at(datagram.data());
      if (size_of(only_frame_) == datagram.size() && only_frame_.count == 1 &&
          only_frame_.chunk == 1) [[likely]]
        return {{&only_frame_, 1}, nullptr, {}};
    }
    frames_.clear();
    const char* fault =
        for_each_frame(datagram, [&](const support::Piece& frame) { frames_.push_back(frame); });
    if (fault == nullptr) [[likely]]
      return {frames_, nullptr, {}};
    if (datagram.size() < sizeof(uint32_t)) return {{}, fault, {}};
    return {{}, fault, support::big32(datagram.data())};
  }

  books::Message& read(support::Bytes padded) override {
    message_.bytes = padded;
    static_cast<books::MessageHeader&>(message_) = {};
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
      books::Entry& entry = message_.entries.emplace_back(blank_);
      entry.time = message_.time;
      entry.first_detail = static_cast<uint32_t>(message_.details.size());
    } else if (sequence.field->tag == kNoRelatedSym) {
      message_.listings.emplace_back();
    }
  }

  [[gnu::always_inline]] void fields(const Block& block, uint64_t present) {
    const Plan& plan = plans_[block.index];
    if (plan.scope == Scope::kEntry) {
      plan.usual ? entry_fields<true>(plan, block, present)
                 : unusual_entry_fields(plan, block, present);
    } else if (plan.scope == Scope::kHeader) {
      header_fields(plan, block, present);
    } else if (plan.scope == Scope::kListing) {
      listing_fields(plan, block, present);
    }
  }

 private:
  static constexpr uint32_t kNoMdEntries = 268;
  static constexpr uint32_t kNoRelatedSym = 146;
  static constexpr uint32_t kNoApplIds = 1351;
  static constexpr int64_t kDay = books::kDay;

  enum class Scope : uint8_t { kIgnored, kHeader, kEntry, kListing };

  struct Plan {
    Scope scope = Scope::kIgnored;
    uint64_t details = 0;  // the fields that have no member of their own
    uint64_t rare = 0;
    bool usual = true;  // every field has the type that usual_type() gives
    Source type, sequence, time, date, security_id, rpt_seq, update, price, size, previous_size;
    Source order_id, trade_id, buyer, seller, position, orders, stream, quote, trade;
    Source insert_date, insert_time;
    Source new_sequence, last_processed, loop_size, depth, group, transact_time, symbol;
    Source appl_id, feed_type;
  };

  struct Member {
    uint32_t tag;
    Source Plan::* source;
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

  // The types of B3's incremental templates.
  [[gnu::always_inline]] static constexpr Type usual_type(Source Plan::* member) {
    if (member == &Plan::type) return Type::kAscii;
    if (member == &Plan::security_id) return Type::kUInt64;
    if (member == &Plan::price) return Type::kDecimal;
    return member == &Plan::size ? Type::kInt64 : Type::kUInt32;
  }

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
        plan.*member->source = {bit, &step, step.type()};
        if (member->rare) plan.rare |= bit;
      } else if (is_detail(plan.scope, step.field->tag)) {
        plan.details |= bit;
      }
    }
    for (const auto member :
         {&Plan::update, &Plan::type, &Plan::security_id, &Plan::rpt_seq, &Plan::date, &Plan::time,
          &Plan::price, &Plan::size, &Plan::insert_date, &Plan::insert_time}) {
      plan.usual &= (plan.*member).bit == 0 || (plan.*member).type == usual_type(member);
    }
    return plan;
  }

  [[gnu::always_inline]] void header_fields(const Plan& plan, const Block& block,
                                            uint64_t present) {
    if (present & plan.type.bit) message_.type = books::MessageType{plan.type.letter('?')};
    if (present & plan.sequence.bit) message_.sequence = plan.sequence.natural32();
    if (present & plan.time.bit) message_.time = calendar_.timestamp(plan.time).value_or(0);
    if (present & (plan.rare | plan.details)) [[unlikely]]
      rare_header_fields(plan, block, present);
  }

  [[gnu::noinline]] void rare_header_fields(const Plan& plan, const Block& block,
                                            uint64_t present) {
    const auto take = [&](const Source& source, uint32_t& target) {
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
    entry_fields<false>(plan, block, present);
  }

  // With kUsual the types are known when this is compiled, so no conversion has to ask.
  template <bool kUsual>
  [[gnu::always_inline]] void entry_fields(const Plan& plan, const Block& block, uint64_t present) {
    const auto typed = [&](Source Plan::* member) __attribute__((always_inline)) {
      const Source& source = plan.*member;
      return Source{source.bit, source.step, kUsual ? usual_type(member) : source.type};
    };
    books::Entry& entry = message_.entries.back();
    if (present & plan.update.bit) {
      constexpr auto kOther = static_cast<uint64_t>(books::Update::kOther);
      entry.update = static_cast<books::Update>(std::min(typed(&Plan::update).natural(), kOther));
    }
    if (present & plan.type.bit) entry.type = books::EntryType{typed(&Plan::type).letter('?')};
    if (present & plan.security_id.bit) entry.security_id = typed(&Plan::security_id).natural();
    if (present & plan.rpt_seq.bit) entry.rpt_seq = typed(&Plan::rpt_seq).natural32();
    if (present & plan.time.bit)
      entry.time = entry_time(typed(&Plan::date), typed(&Plan::time), present);
    if (present & (plan.insert_date.bit | plan.insert_time.bit)) {
      entry.inserted =
          insertion_time(typed(&Plan::insert_date), typed(&Plan::insert_time), present, entry.time);
    }
    if (present & plan.price.bit) set_price(entry, typed(&Plan::price));
    if (present & plan.size.bit) entry.size = typed(&Plan::size).integer();
    if (present & plan.order_id.bit) entry.id = plan.order_id.natural();
    // An order names one firm, and which of the two is a toss-up that a branch would often lose.
    if (const uint64_t firms = present & (plan.buyer.bit | plan.seller.bit)) {
      const bool buys = firms & plan.buyer.bit;
      (buys ? entry.buyer : entry.seller) = (buys ? plan.buyer : plan.seller).natural32();
    }
    if (present & plan.previous_size.bit) entry.previous_size = plan.previous_size.integer();
    if (present & plan.position.bit) entry.position = plan.position.natural32();
    if (present & plan.orders.bit) entry.orders = plan.orders.natural32();
    const uint64_t both_firms = plan.buyer.bit | plan.seller.bit;
    if (plan.seller.bit != 0 && (present & both_firms) == both_firms)
      entry.seller = plan.seller.natural32();
    if (present & (plan.rare | plan.details)) rare_entry_fields(entry, plan, block, present);
  }

  [[gnu::noinline]] void rare_entry_fields(books::Entry& entry, const Plan& plan,
                                           const Block& block, uint64_t present) {
    if ((present & plan.trade_id.bit) && !entry.in_book()) entry.id = plan.trade_id.natural();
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
      std::string field =
          std::to_string(step.field->tag) + '=' + Source{0, &step, step.type()}.text();
      if (step.type() == Type::kDecimal) field += 'e' + std::to_string(step.value.exponent);
      listing.digest += std::hash<std::string>{}(field);
    }
  }

  [[gnu::always_inline]] int64_t entry_time(const Source& date, const Source& clock,
                                            uint64_t present) {
    const std::optional<int64_t> time = Calendar::time_of_day(clock);
    const std::optional<int64_t> day = present & date.bit
                                           ? calendar_.midnight(Calendar::digits(date))
                                           : message_.time - message_.time % kDay;
    return time && day ? *day + *time : message_.time;
  }

  // A date alone gives its midnight, since a bust is matched by that date.
  [[gnu::always_inline]] int64_t insertion_time(const Source& date, const Source& clock,
                                                uint64_t present, int64_t entry_time) {
    std::optional<int64_t> day, time;
    if (present & date.bit) day = insertion_calendar_.midnight(Calendar::digits(date));
    if (present & clock.bit) time = Calendar::time_of_day(clock);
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
      message_.details.push_back(detail({0, &step, step.type()}));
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
  support::Piece only_frame_{};  // most datagrams have one
  std::vector<support::Piece> frames_;
  books::Message message_;
  books::Entry blank_;  // copying it is far quicker than the compiler's way of zeroing one
  Calendar calendar_;
  Calendar insertion_calendar_;  // each remembers one date
  int64_t transact_time_ = 0;
  bool needs_finish_ = false;
};

}  // namespace fast
