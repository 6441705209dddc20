// Binary UMDF's messages as lines of Name|field=value. Python has the layouts.
#pragma once

#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <unordered_map>

#include "feedhandler/sbe/native/packets.hpp"
#include "feedhandler/support/native/lines.hpp"

namespace sbe {

class Printer {
 public:
  // `describe` gives a message's Form, or None if its template is unknown. A Form is kept for
  // each template and version, and versions after `newest` count as that.
  Printer(nb::callable describe, uint16_t newest, nb::callable escape)
      : describe_(std::move(describe)), newest_(newest), lines_(std::move(escape)) {}

  // A line for each message. Throws Malformed unless all are sound.
  nb::str lines(const nb::bytes& datagram) {
    if (datagram.size() < sizeof(PacketHeader)) support::fail("a packet's header is cut short");
    lines_.clear();
    const support::PaddedBytes packet(span_of(datagram));
    for_each_message(packet.span(), [&](const MessageHeader& header, Bytes message) {
      if (const Form* form = form_of(header, message)) {
        known(*form, header.block_length, message.subspan(sizeof header));
      } else {
        unknown(header);
      }
      lines_.end_line();
    });
    return lines_.str();
  }

 private:
  // As _Field and _Form in messages.py.
  using Names = std::map<uint64_t, std::string>;
  using Field =
      std::tuple<std::string, char, size_t, size_t, int32_t, std::optional<uint64_t>, Names>;
  using Block = std::vector<Field>;
  using Group = std::tuple<std::string, Block>;
  using Data = std::tuple<std::string, size_t>;
  using Form = std::tuple<std::string, size_t, Block, std::vector<Group>, std::vector<Data>>;

  // Null if unknown. That is not kept, or noise could fill the memory.
  const Form* form_of(const MessageHeader& header, Bytes message) {
    const uint32_t key = uint32_t{header.template_id} << 16 | std::min(header.version, newest_);
    if (const auto found = forms_.find(key); found != forms_.end()) return &found->second;
    const nb::object form = describe_(bytes_of(message));
    return form.is_none() ? nullptr : &(forms_[key] = nb::cast<Form>(form));
  }

  void unknown(const MessageHeader& header) {
    lines_.word("Unknown");
    lines_.name("templateId");
    lines_.number(header.template_id, false);
    lines_.name("version");
    lines_.number(header.version, false);
  }

  // A message may end before any of its groups and data.
  void known(const Form& form, size_t block_length, Bytes rest) {
    const auto& [name, shortest, fields, groups, data] = form;
    if (block_length < shortest) support::fail("a message's block is too short");
    lines_.word(name);
    block(fields, take(rest, block_length));
    for (const auto& [group, row] : groups) {
      if (rest.empty()) return;
      const uint64_t length = bits_of(take(rest, 2));
      const uint64_t count = bits_of(take(rest, 1));
      lines_.name(group);
      lines_.number(count, false);
      for (uint64_t i = 0; i < count; ++i) {
        block(row, take(rest, length));
      }
    }
    for (const auto& [label, width] : data) {
      if (rest.empty()) return;
      const uint64_t length = bits_of(take(rest, width));
      text(label, take(rest, length));
    }
  }

  void block(const Block& fields, Bytes bytes) {
    for (const auto& [name, code, offset, size, exponent, null, names] : fields) {
      if (offset + size > bytes.size()) continue;
      const Bytes raw = bytes.subspan(offset, size);
      if (code == 's') {
        text(name, {raw.begin(), std::ranges::find(raw, 0)});
        continue;
      }
      const bool is_signed = code != 'c' && code >= 'a';
      const uint64_t bits = bits_of(raw, is_signed);
      if (bits == null) continue;
      if (const auto found = names.find(bits); found != names.end()) {
        lines_.name(name);
        lines_.word(found->second);
      } else if (code == 'c') {
        text(name, raw);
      } else {
        lines_.name(name);
        lines_.number(bits, is_signed, exponent);
      }
    }
  }

  void text(std::string_view name, Bytes raw) {
    if (raw.empty()) return;
    lines_.name(name);
    lines_.text({reinterpret_cast<const char*>(raw.data()), raw.size()});
  }

  static Bytes take(Bytes& rest, size_t size) {
    if (size > rest.size()) support::fail("a group or a text is longer than its message");
    return std::exchange(rest, rest.subspan(size)).first(size);
  }

  // An integer of 1 to 8 padded bytes, widened to 64 bits.
  static uint64_t bits_of(Bytes raw, bool is_signed = false) {
    const size_t spare = 64 - 8 * raw.size();
    const uint64_t top = load<uint64_t>(raw.data()) << spare;
    return is_signed ? static_cast<uint64_t>(static_cast<int64_t>(top) >> spare) : top >> spare;
  }

  nb::callable describe_;
  uint16_t newest_;
  support::Lines lines_;
  std::unordered_map<uint32_t, Form> forms_;
};

}  // namespace sbe
