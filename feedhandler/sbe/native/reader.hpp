// A Binary UMDF packet to a books::Message. The usual packet has only entries, and is one
// incremental message; any other has parts.
#pragma once

#include <memory>

#include "feedhandler/sbe/native/snapshots.hpp"

namespace sbe {

class PacketReader final : public support::Reader {
 public:
  explicit PacketReader(size_t most_entries) : joiners_(kLanes, SnapshotJoiner(most_entries)) {}

  void add_template(uint16_t id, Layout layout) {
    if (id >= layouts_.size()) layouts_.resize(id + 1);
    layouts_[id] = std::make_shared<const Layout>(std::move(layout));
  }

  bool has_versions() const override { return true; }

  support::Cut cut(Bytes datagram) override {
    if (datagram.size() < sizeof(PacketHeader)) [[unlikely]]
      return {{}, "a packet's header is cut short", {}};
    const auto packet = load<PacketHeader>(datagram.data());
    piece_.number = packet.number;
    piece_.bytes = datagram;
    piece_.version = packet.version;
    return {{&piece_, 1}, nullptr, {}};
  }

  books::Message& read(Bytes packet) override {
    const PacketHeader header = begin(packet);
    if (header.number == 0) [[unlikely]]
      return read_heartbeat(packet);
    books::Message* entries = &message_;  // where the next one goes
    for_each_message(packet,
                     [&](const MessageHeader& head, Bytes bytes) __attribute__((always_inline)) {
                       const Layout* layout = layout_of(head);
                       if (layout == nullptr) [[unlikely]] {
                         entries = nullptr;
                         return add_unknown(head);
                       }
                       const View view = view_of(head, bytes, *layout);
                       if (entries == nullptr) [[unlikely]]
                         entries = &add_part(Type::kIncremental);
                       if (EntryReader::add(view, *entries)) [[likely]]
                         return;
                       entries = nullptr;
                       add_without_entry(view);
                     });
    if (!message_.parts.empty()) [[unlikely]]
      message_.type = Type::kParts;
    return message_;
  }

  books::Message& read_in_loop(Bytes packet, size_t lane) override {
    SnapshotJoiner& joiner = joiners_.at(lane);
    const PacketHeader header = begin(packet);
    if (header.number == 0) return read_heartbeat(packet);
    message_.type = Type::kParts;
    const bool in_order = joiner.begin_packet(header);
    try {
      for_each_message(packet, [&](const MessageHeader& head, Bytes bytes) {
        if (const Layout* layout = layout_of(head)) {
          add_to_loop(view_of(head, bytes, *layout), in_order ? &joiner : nullptr);
        } else {
          add_unknown(head);
          if (in_order) joiner.count_statistic();
        }
        if (auto whole = joiner.take_whole()) message_.parts.push_back(std::move(*whole));
      });
    } catch (const support::Malformed&) {
      joiner.abandon();
      throw;
    }
    return message_;
  }

 private:
  using Type = books::MessageType;

  static constexpr size_t kLanes = 4;

  [[gnu::always_inline]] PacketHeader begin(Bytes packet) {
    if (packet.size() < sizeof(PacketHeader)) support::fail("a packet's header is cut short");
    auto header = load<PacketHeader>(packet.data());
    if (!is_time(header.time)) header.time = 0;
    static_cast<books::MessageHeader&>(message_) = blank_header_;
    message_.sequence = header.number;
    message_.time = header.time;
    message_.entries.clear();
    message_.details.clear();
    message_.parts.clear();
    return header;
  }

  [[gnu::always_inline]] const Layout* layout_of(const MessageHeader& head) const {
    return head.template_id < layouts_.size() ? layouts_[head.template_id].get() : nullptr;
  }

  [[gnu::always_inline]] static View view_of(const MessageHeader& head, Bytes bytes,
                                             const Layout& layout) {
    if (head.block_length < layout.shortest) {
      support::fail("a message's block is too short for its template");
    }
    const Bytes body = bytes.subspan(sizeof head);
    View view{
        Template{head.template_id}, head.version, layout, bytes, body.first(head.block_length), {}};
    if (layout.groups != 0 || !layout.data_widths.empty()) [[unlikely]]
      view.rows = step_over_tail(layout, body.subspan(head.block_length));
    return view;
  }

  [[gnu::noinline]] books::Message& read_heartbeat(Bytes packet) {
    message_.type = Type::kUnknown;
    for_each_message(packet, [&](const MessageHeader& head, Bytes bytes) {
      const Layout* layout = layout_of(head);
      if (layout == nullptr) return;
      const View view = view_of(head, bytes, *layout);
      if (view.kind == Template::kSequenceReset) {
        message_.type = Type::kSequenceReset;
      } else if (view.kind == Template::kSequence) {
        message_.type = Type::kHeartbeat;
        message_.new_sequence = view.fields().next_number.or_zero<uint32_t>(view.block);
      } else {
        support::fail("a packet that is no heartbeat has the number 0");
      }
    });
    return message_;
  }

  [[gnu::noinline]] books::Message& add_part(Type type) {
    books::Message& part = message_.parts.emplace_back();
    part.type = type;
    part.sequence = message_.sequence;
    part.time = message_.time;
    return part;
  }

  [[gnu::noinline]] void add_unknown(const MessageHeader& head) {
    add_part(Type::kUnknownTemplate).template_id = head.template_id;
  }

  [[gnu::noinline]] void add_without_entry(const View& view) {
    const Fields& fields = view.fields();
    if (view.kind == Template::kGroupPhase) {
      books::Message& phase = add_part(Type::kStatus);
      phase.group = fields.group.text(view.block);
      EntryReader::add_status(view, books::EntryType::kGroupStatus, phase);
    } else if (view.kind == Template::kDefinition || view.kind == Template::kOldDefinition) {
      add_definition(view);
    } else if (view.kind == Template::kNews) {
      books::Message& news = add_part(Type::kNews);
      news.bytes = view.whole;
      news.goes_on = fields.part.or_zero(view.block) < fields.parts.or_zero(view.block);
    } else if (view.kind != Template::kSequence && view.kind != Template::kSequenceReset) {
      add_part(Type::kUnknown);
    }
  }

  void add_definition(const View& view) {
    const Fields& fields = view.fields();
    books::Message& list = add_part(Type::kSecurityList);
    list.bytes = view.whole;
    list.loop_size = fields.loop_size.or_zero<uint32_t>(view.block);
    books::Listing& listing = list.listings.emplace_back();
    listing.security_id = fields.security_id.or_zero(view.block);
    listing.action = fields.update.or_zero<char>(view.block);
    listing.symbol = fields.symbol.text(view.block);
    listing.group = fields.group.text(view.block);
    // These tell how it was sent, and not what it is.
    std::string content(view.whole.begin(), view.whole.end());
    for (const Slot* slot : {&fields.update, &fields.loop_size, &fields.last_fragment}) {
      const Bytes field = slot->bytes(view.block);
      if (field.empty()) continue;
      std::fill_n(content.begin() + (field.data() - view.whole.data()), field.size(), 0);
    }
    listing.digest = std::hash<std::string>{}(content);
  }

  // `joiner` is null for a packet that is out of order.
  void add_to_loop(const View& view, SnapshotJoiner* joiner) {
    switch (view.kind) {
      case Template::kSequenceReset:
        add_part(Type::kSequenceReset);
        return;
      case Template::kSequence:
      case Template::kGroupPhase:
      case Template::kDefinition:
      case Template::kOldDefinition:
      case Template::kNews:
        return add_without_entry(view);
      case Template::kSnapshotHeader:
        if (joiner != nullptr) joiner->begin(view);
        return;
      default:
        if (joiner != nullptr) joiner->add(view);
    }
  }

  std::vector<std::shared_ptr<const Layout>> layouts_;  // by template id
  std::vector<SnapshotJoiner> joiners_;
  support::Piece piece_{0, 1, 1, {}};
  books::Message message_;
  books::MessageHeader blank_header_{.type = Type::kIncremental};  // quicker to copy than to make
};

}  // namespace sbe
