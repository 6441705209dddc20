// Finds the UDP datagram under a packet's link layer, tags, tunnels and IPv4.
#pragma once

#include <optional>

#include "feedhandler/sources/native/checksums.hpp"
#include "feedhandler/sources/native/containers.hpp"
#include "feedhandler/sources/native/fragments.hpp"
#include "feedhandler/sources/native/headers.hpp"
#include "feedhandler/sources/native/recognition.hpp"

namespace sources {

class Unwrapper {
 public:
  enum class Found : uint8_t {
    kDatagram,
    kCut,        // part of what may be a datagram is missing; its port is 0 if unknown
    kMisjoined,  // fragments that don't add up
    kUnknown,    // see unknown()
    kOther,
  };

  static bool knows(uint16_t link) {
    Datagram nothing;
    return Unwrapper().unwrap({.bytes = {}, .link = link}, nothing) != Found::kUnknown;
  }

  // Nearly every packet: whole, Ethernet, IPv4 with no options, UDP. False leaves it to unwrap().
  [[gnu::always_inline]] bool unwrap_plain(const Packet& packet, Datagram& datagram) {
    constexpr size_t kHeaders = kEthernetHeader + kIpHeader + kUdpHeader;
    if (Link{packet.link} != Link::kEthernet || packet.bytes.size() < kHeaders) return false;
    const uint8_t* ip = &packet.bytes[kEthernetHeader];
    const uint8_t* udp = ip + kIpHeader;
    if (big16(ip - 2) != ether::kIpv4 || ip[0] != 0x45 || ip[9] != protocol::kUdp) return false;
    if ((big16(ip + 6) & (kMoreFragments | kOffsetBits)) != 0) return false;
    const size_t size = size_t{big16(udp + 4)} - kUdpHeader;  // huge if the length is under 8
    if (size > packet.bytes.size() - kHeaders) return false;
    if (big16(ip + 2) != kIpHeader + kUdpHeader + size) return false;
    if (port::is_tunnel(big16(udp + 2))) return false;
    datagram.group = big32(ip + 16);
    datagram.port = big16(udp + 2);
    datagram.payload = {udp + kUdpHeader, size};
    sum_ = big16(udp + 6) == 0 ? Sum::kSound
                               : sum_of(big32(ip + 12), datagram.group, {udp, kUdpHeader + size});
    return true;
  }

  // Reads the datagram's time and packet number, and sets its address and payload.
  Found unwrap(const Packet& packet, Datagram& datagram) {
    datagram.group = 0;
    datagram.port = 0;
    datagram_ = &datagram;
    cut_ = packet.wire_size > packet.bytes.size();
    depth_ = 0;
    const Bytes bytes = packet.bytes;
    switch (Link{packet.link}) {
      case Link::kEthernet:
        return ethernet(bytes);
      case Link::kWithPreamble:
        return typed(bytes, 20, 8 + kEthernetHeader);
      case Link::kCooked:
        return typed(bytes, 14, 16);
      case Link::kCooked2:
        return typed(bytes, 0, 20);
      case Link::kCiscoHdlc:
        return typed(bytes, 2, 4);
      case Link::kErf:
        return erf(bytes);
      case Link::kNull:
      case Link::kLoop:
        return after(bytes, 4, &Unwrapper::ip);
      case Link::kOldRaw:
      case Link::kOpenBsdRaw:
      case Link::kRaw:
      case Link::kRawIpv4:
      case Link::kRawIpv6:
        return ip(bytes);
    }
    return stop_at({"link type", packet.link});
  }

  // Of the datagram that was just found.
  Sum sum() const { return sum_; }
  const UnknownHeader& unknown() const { return unknown_; }

  // No datagram found so far is in use any more.
  void release() { fragments_.release(); }

 private:
  static constexpr size_t kEthernetHeader = 14;
  static constexpr size_t kIpHeader = 20;
  static constexpr size_t kUdpHeader = 8;
  static constexpr uint16_t kMoreFragments = 0x2000;
  static constexpr uint16_t kOffsetBits = 0x1fff;
  static constexpr uint16_t kMostHeaders = 32;

  Found too_short() const { return cut_ ? Found::kCut : Found::kOther; }

  Found stop_at(UnknownHeader header) {
    unknown_ = header;
    return Found::kUnknown;
  }

  // Every way round to another header passes a count of these.
  bool too_deep() { return ++depth_ > kMostHeaders; }
  Found stop_too_deep() { return stop_at({"a header at depth", kMostHeaders + 1}); }

  Found after(Bytes bytes, size_t header, Found (Unwrapper::*next)(Bytes)) {
    return bytes.size() < header ? too_short() : (this->*next)(bytes.subspan(header));
  }

  // Endace's record, whose extension headers are chained by their first bit.
  Found erf(Bytes bytes) {
    constexpr uint8_t kMore = 0x80, kMetadata = 27, kPad = 48;
    size_t header = 16;
    if (bytes.size() < header) return too_short();
    for (bool more = bytes[8] & kMore; more; header += 8) {
      if (bytes.size() <= header) return too_short();
      more = bytes[header] & kMore;
    }
    const uint8_t type = bytes[8] & ~kMore;
    if (type == kMetadata || type == kPad) return Found::kOther;
    const bool is_ethernet = type == 2 || type == 11 || type == 16 || type == 20;
    if (!is_ethernet) return stop_at({"ERF type", type});
    return after(bytes, header + 2, &Unwrapper::ethernet);
  }

  Found ethernet(Bytes bytes) { return typed(bytes, 12, kEthernetHeader); }

  // A header with an EtherType somewhere in it.
  Found typed(Bytes bytes, size_t type_at, size_t header, const char* field = "EtherType") {
    if (bytes.size() < header) return too_short();
    if (too_deep()) return stop_too_deep();
    const uint16_t type = big16(&bytes[type_at]);
    bytes = bytes.subspan(header);
    switch (type) {
      case ether::kIpv4:
      case ether::kIpv6:
        return ip(bytes);
      case ether::kVlan:
      case ether::kOuterVlan:
      case ether::kOldOuterVlan:
      case ether::kOldOuterVlan2:
      case ether::kOldOuterVlan3:
        return typed(bytes, 2, 4);
      case ether::kVnTag:
        return typed(bytes, 4, 6);
      case ether::kPortExtender:
      case ether::kCiscoMetadata:
        return typed(bytes, 6, 8);
      case ether::kArista:
        return arista(bytes);
      case ether::kBridged:
        return ethernet(bytes);
      case ether::kBackbone:
        return after(bytes, 4, &Unwrapper::ethernet);
      case ether::kMpls:
      case ether::kMulticastMpls:
        return mpls(bytes);
      case ether::kPppoe:
        return pppoe(bytes);
      default:
        if (type <= ether::kLongestLength) return snap(bytes);
        return ether::is_housekeeping(type) ? Found::kOther : stop_at({field, type, true});
    }
  }

  // RFC 1042. The rest of 802.3 is spanning tree and the like.
  Found snap(Bytes bytes) {
    constexpr std::array<uint8_t, 6> kStart{0xaa, 0xaa, 3, 0, 0, 0};
    if (bytes.size() < 8 || !std::ranges::equal(bytes.first(6), kStart)) return Found::kOther;
    return typed(bytes, 6, 8);
  }

  // A switch's time stamp of 64 or 48 bits.
  Found arista(Bytes bytes) {
    if (bytes.size() < 4) return too_short();
    const int form = bytes[3] >> 4;
    if (big16(&bytes[0]) != 1 || (form != 1 && form != 2)) {
      return stop_at({"EtherType", ether::kArista, true});
    }
    return form == 1 ? typed(bytes, 12, 14) : typed(bytes, 10, 12);
  }

  Found pppoe(Bytes bytes) {
    constexpr uint16_t kIpv4 = 0x21, kIpv6 = 0x57, kFirstControl = 0x8000;
    if (bytes.size() < 8) return too_short();
    const uint16_t kind = big16(&bytes[6]);
    if (kind == kIpv4 || kind == kIpv6) return ip(bytes.subspan(8));
    return kind >= kFirstControl ? Found::kOther : stop_at({"PPP protocol", kind, true});
  }

  // Nothing names what is under the labels: IP, or Ethernet with or without a control word.
  Found mpls(Bytes bytes) {
    for (bool bottom = false; !bottom; bytes = bytes.subspan(4)) {
      if (bytes.size() < 4) return too_short();
      bottom = bytes[2] & 1;
    }
    if (bytes.size() < kIpHeader) return too_short();
    const auto is_type = [&](size_t at) {
      const uint16_t type = big16(&bytes[at]);
      return type == ether::kIpv4 || type == ether::kVlan || type == ether::kOuterVlan;
    };
    if (bytes[0] >> 4 == 4 || bytes[0] >> 4 == 6) return ip(bytes);
    const bool has_word = bytes[0] == 0 && (is_type(16) || !is_type(12));
    return ethernet(bytes.subspan(has_word ? 4 : 0));
  }

  Found ip(Bytes bytes) {
    if (bytes.empty()) return too_short();
    const uint8_t version = bytes[0] >> 4;
    if (version == 4) return ipv4(bytes);
    return version == 6 ? ipv6(bytes) : stop_at({"IP version", version});
  }

  Found ipv4(Bytes ip) {
    if (ip.size() < kIpHeader) return too_short();
    const size_t header = size_t{ip[0] & 0x0fu} * 4;
    const size_t total = big16(&ip[2]);
    const Fragment::Key key{big32(&ip[12]), big32(&ip[16]), big16(&ip[4]), ip[9]};
    if (protocol::is_housekeeping(key.protocol)) return Found::kOther;
    if (header < kIpHeader || total < header) return Found::kOther;
    // To lose only a trailer is to lose nothing. A switch that slices leaves no other sign.
    cut_ = total > ip.size();
    if (ip.size() < header) return too_short();
    Bytes payload = ip.first(std::min(total, ip.size())).subspan(header);
    const size_t offset = (big16(&ip[6]) & kOffsetBits) * size_t{8};
    const bool is_last = (big16(&ip[6]) & kMoreFragments) == 0;
    if (cut_ && offset != 0) return Found::kCut;
    if (!cut_ && (offset != 0 || !is_last)) {
      payload = fragments_.add({key, offset, is_last, payload}, datagram_->time, datagram_->packet);
      if (payload.empty()) return Found::kOther;
      if (key.protocol == protocol::kUdp && !adds_up(key, payload)) return Found::kMisjoined;
    }
    return carried(key.protocol, payload, &key);
  }

  // B3 sends over IPv4, so this can only be the outside of a tunnel.
  Found ipv6(Bytes ip) {
    constexpr size_t kHeader = 40;
    if (ip.size() < kHeader) return Found::kOther;
    const size_t total = kHeader + big16(&ip[4]);
    cut_ = total > ip.size();
    return carried(ip[6], ip.first(std::min(total, ip.size())).subspan(kHeader), nullptr);
  }

  // `over` is null for IPv6.
  Found carried(uint8_t number, Bytes bytes, const Fragment::Key* over) {
    if (too_deep()) return stop_too_deep();
    switch (number) {
      case protocol::kUdp:
        return udp(bytes, over);
      case protocol::kGre:
        return gre(bytes);
      case protocol::kIpv4:
      case protocol::kIpv6:
        return ip(bytes);
      case protocol::kEtherIp:
        return after(bytes, 2, &Unwrapper::ethernet);
      case protocol::kMpls:
        return mpls(bytes);
      case protocol::kHopByHop:
      case protocol::kRouting:
      case protocol::kDestinationOptions:
      case protocol::kAuthentication: {
        if (bytes.size() < 2) return too_short();
        const size_t header = 8 + size_t{bytes[1]} * (number == protocol::kAuthentication ? 4 : 8);
        return bytes.size() < header ? too_short() : carried(bytes[0], bytes.subspan(header), over);
      }
      default:
        return protocol::is_housekeeping(number) ? Found::kOther : stop_at({"IP protocol", number});
    }
  }

  // RFC 2784 and 2890.
  Found gre(Bytes bytes) {
    constexpr uint16_t kChecksum = 0x8000, kKey = 0x2000, kSequence = 0x1000;
    constexpr uint16_t kRoutingOrVersion = 0x4007;
    if (bytes.size() < 4) return too_short();
    const uint16_t flags = big16(&bytes[0]);
    if ((flags & kRoutingOrVersion) != 0) return stop_at({"GRE flags", flags, true});
    const size_t header = 4 + 4 * std::popcount<uint16_t>(flags & (kChecksum | kKey | kSequence));
    const uint16_t type = big16(&bytes[2]);
    if (type == ether::kErspan && (flags & kSequence) == 0) {
      return after(bytes, header, &Unwrapper::ethernet);  // type I has no header of its own
    }
    if (type == ether::kErspan || type == ether::kErspan3) {
      return after(bytes, header, &Unwrapper::erspan);
    }
    return typed(bytes, 2, header, "GRE protocol");
  }

  // Types II and III are versions 1 and 2 (draft-foschiano-erspan).
  Found erspan(Bytes bytes) {
    constexpr uint8_t kEthernetFrame = 0, kIpPacket = 2;
    if (bytes.size() < 12) return too_short();
    const uint8_t version = bytes[0] >> 4;
    if (version == 1) return ethernet(bytes.subspan(8));
    if (version != 2) return stop_at({"ERSPAN version", version});
    const size_t header = (bytes[11] & 1) != 0 ? 20 : 12;  // with the platform's subheader
    const uint8_t frame = bytes[10] >> 2 & 0x1f;
    if (frame == kEthernetFrame) return after(bytes, header, &Unwrapper::ethernet);
    if (frame == kIpPacket) return after(bytes, header, &Unwrapper::ip);
    return stop_at({"ERSPAN frame type", frame});
  }

  // One that is short of its length for no reason is passed on, to be reported as bad framing.
  Found udp(Bytes bytes, const Fragment::Key* over) {
    if (bytes.size() < kUdpHeader) return too_short();
    const size_t size = big16(&bytes[4]);
    if (size < kUdpHeader) return Found::kOther;
    const uint16_t to = big16(&bytes[2]);
    const Bytes payload = bytes.first(std::min(size, bytes.size())).subspan(kUdpHeader);
    // A feed may use a tunnel's port, and a tunnel may be sent to a group.
    if (port::is_tunnel(to) && !looks_like_b3(payload)) {
      if (const auto found = tunnelled(to, payload)) return *found;
    }
    if (over == nullptr) return Found::kOther;
    datagram_->group = over->destination;
    datagram_->port = to;
    if (cut_ && size > bytes.size()) return Found::kCut;
    datagram_->payload = payload;
    sum_ = size > bytes.size() ? Sum::kUnfinished
                               : sum_of(over->source, over->destination, bytes.first(size));
    return Found::kDatagram;
  }

  // Nothing if the bytes don't begin as that port's tunnel does.
  std::optional<Found> tunnelled(uint16_t to, Bytes bytes) {
    constexpr uint8_t kHasNetworkId = 0x08;
    if (bytes.size() < 8) return {};
    switch (to) {
      case port::kGre:
        return gre(bytes);
      case port::kMpls:
        return mpls(bytes);
      case port::kTzsp:
        if (bytes[0] != 1) return {};
        return tzsp(bytes);
      case port::kGeneve:  // RFC 8926
        if (bytes[0] >> 6 != 0) return {};
        return typed(bytes, 2, 8 + size_t{bytes[0] & 0x3fu} * 4, "Geneve protocol");
      default:
        if ((bytes[0] & kHasNetworkId) == 0) return {};
        return vxlan(bytes, to == port::kVxlanGpe);
    }
  }

  // RFC 7348, and its generic protocol extension.
  Found vxlan(Bytes bytes, bool extended) {
    constexpr uint8_t kHasNext = 0x04, kIpv4 = 1, kIpv6 = 2, kEthernet = 3;
    const uint8_t next = extended && (bytes[0] & kHasNext) != 0 ? bytes[3] : kEthernet;
    if (next == kEthernet) return ethernet(bytes.subspan(8));
    if (next == kIpv4 || next == kIpv6) return ip(bytes.subspan(8));
    return stop_at({"VXLAN protocol", next});
  }

  Found tzsp(Bytes bytes) {
    constexpr uint8_t kLastWithPacket = 1, kPad = 0, kEnd = 1;
    constexpr uint16_t kEthernet = 1;
    if (bytes[1] > kLastWithPacket) return Found::kOther;
    if (big16(&bytes[2]) != kEthernet) return stop_at({"TZSP protocol", big16(&bytes[2])});
    for (size_t at = 4; at + 1 < bytes.size(); at += bytes[at] == kPad ? 1 : 2 + bytes[at + 1]) {
      if (bytes[at] == kEnd) return ethernet(bytes.subspan(at + 1));
    }
    return too_short();
  }

  // Only the checksum tells fragments of two datagrams that were joined, so here it has no excuse.
  static bool adds_up(const Fragment::Key& key, Bytes udp) {
    return udp.size() >= kUdpHeader && big16(&udp[4]) == udp.size() &&
           sum_of(key.source, key.destination, udp) == Sum::kSound;
  }

  Defragmenter fragments_;
  Datagram* datagram_ = nullptr;  // during unwrap()
  UnknownHeader unknown_;
  Sum sum_ = Sum::kSound;
  bool cut_ = false;
  int depth_ = 0;
};

}  // namespace sources
