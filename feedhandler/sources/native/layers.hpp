// Finds the UDP datagram under a packet's link layer, VLAN tags, IPv4 and GRE.
#pragma once

#include "feedhandler/sources/native/containers.hpp"
#include "feedhandler/sources/native/fragments.hpp"

namespace sources {

class Unwrapper {
 public:
  // With kCut the snap length took part of what may be a datagram. Its port is 0 if unknown.
  enum class Found : uint8_t { kDatagram, kCut, kOther };

  static bool knows(uint16_t link) {
    switch (link) {
      case kNull:
      case kEthernet:
      case kOldRaw:
      case kOpenBsdRaw:
      case kRaw:
      case kLoop:
      case kCooked:
      case kRawIpv4:
      case kCooked2:
        return true;
      default:
        return false;
    }
  }

  // Nearly every packet: whole, Ethernet, IPv4 with no options, UDP. False leaves it to unwrap().
  [[gnu::always_inline]] static bool unwrap_plain(const Packet& packet, Datagram& datagram) {
    constexpr size_t kHeaders = kEthernetHeader + kIpHeader + kUdpHeader;
    if (packet.link != kEthernet || packet.bytes.size() < kHeaders) return false;
    const uint8_t* ip = &packet.bytes[kEthernetHeader];
    const uint8_t* udp = ip + kIpHeader;
    if (big16(ip - 2) != kIpv4 || ip[0] != 0x45 || ip[9] != kUdp) return false;
    if ((big16(ip + 6) & (kMoreFragments | kOffsetBits)) != 0) return false;
    const size_t size = size_t{big16(udp + 4)} - kUdpHeader;  // huge if the length is under 8
    if (size > packet.bytes.size() - kHeaders) return false;
    if (big16(ip + 2) != kIpHeader + kUdpHeader + size) return false;
    datagram.group = big32(ip + 16);
    datagram.port = big16(udp + 2);
    datagram.payload = {udp + kUdpHeader, size};
    return true;
  }

  // Reads the datagram's time and packet number, and sets its address and payload.
  Found unwrap(const Packet& packet, Datagram& datagram) {
    datagram.group = 0;
    datagram.port = 0;
    cut_ = packet.wire_size > packet.bytes.size();
    depth_ = 0;
    const Bytes bytes = packet.bytes;
    switch (packet.link) {
      case kEthernet:
        return ethernet(bytes, datagram);
      case kCooked:
        return typed(bytes, 14, 16, datagram);
      case kCooked2:
        return typed(bytes, 0, 20, datagram);
      case kNull:
      case kLoop:
        return loopback(bytes, datagram);
      default:
        return knows(packet.link) ? ipv4(bytes, datagram) : Found::kOther;
    }
  }

  // No datagram found so far is in use any more.
  void release() { fragments_.release(); }

 private:
  enum Link : uint16_t {
    kNull = 0,
    kEthernet = 1,
    kOldRaw = 12,
    kOpenBsdRaw = 14,
    kRaw = 101,
    kLoop = 108,
    kCooked = 113,
    kRawIpv4 = 228,
    kCooked2 = 276,
  };
  enum EtherType : uint16_t {
    kIpv4 = 0x0800,
    kBridgedEthernet = 0x6558,
    kVlan = 0x8100,
    kOuterVlan = 0x88a8,
    kOldOuterVlan = 0x9100,
  };
  enum Protocol : uint8_t { kUdp = 17, kGre = 47 };

  static constexpr size_t kEthernetHeader = 14;
  static constexpr size_t kIpHeader = 20;
  static constexpr size_t kUdpHeader = 8;
  static constexpr uint16_t kMoreFragments = 0x2000;
  static constexpr uint16_t kOffsetBits = 0x1fff;
  static constexpr int kDeepestTunnel = 4;

  Found too_short() const { return cut_ ? Found::kCut : Found::kOther; }

  Found ethernet(Bytes bytes, Datagram& datagram) {
    return typed(bytes, 12, kEthernetHeader, datagram);
  }

  // A header with an EtherType somewhere in it.
  Found typed(Bytes bytes, size_t type_at, size_t header, Datagram& datagram) {
    if (bytes.size() < header) return too_short();
    uint16_t type = big16(&bytes[type_at]);
    bytes = bytes.subspan(header);
    while (type == kVlan || type == kOuterVlan || type == kOldOuterVlan) {
      if (bytes.size() < 4) return too_short();
      type = big16(&bytes[2]);
      bytes = bytes.subspan(4);
    }
    return type == kIpv4 ? ipv4(bytes, datagram) : Found::kOther;
  }

  // The address family is in the byte order of the host that captured it.
  Found loopback(Bytes bytes, Datagram& datagram) {
    constexpr uint32_t kInet = 2;
    if (bytes.size() < 4) return too_short();
    const uint32_t family = big32(bytes.data());
    if (family != kInet && family != kInet << 24) return Found::kOther;
    return ipv4(bytes.subspan(4), datagram);
  }

  Found ipv4(Bytes ip, Datagram& datagram) {
    if (!ip.empty() && ip[0] >> 4 != 4) return Found::kOther;
    if (ip.size() < kIpHeader) return too_short();
    const size_t header = size_t{ip[0] & 0x0fu} * 4;
    const size_t total = big16(&ip[2]);
    const uint8_t protocol = ip[9];
    if (protocol != kUdp && protocol != kGre) return Found::kOther;
    if (header < kIpHeader || total < header) return Found::kOther;
    if (ip.size() < header) return too_short();
    cut_ &= total > ip.size();  // to lose only a trailer is to lose nothing
    Bytes payload = ip.first(std::min(total, ip.size())).subspan(header);
    const Fragment::Key key{big32(&ip[12]), big32(&ip[16]), big16(&ip[4]), protocol};
    const size_t offset = (big16(&ip[6]) & kOffsetBits) * size_t{8};
    const bool is_last = (big16(&ip[6]) & kMoreFragments) == 0;
    if (cut_ && offset != 0) return Found::kCut;
    if (!cut_ && (offset != 0 || !is_last)) {
      if (total > ip.size()) return Found::kOther;
      payload = fragments_.add({key, offset, is_last, payload}, datagram.time, datagram.packet);
      if (protocol == kUdp && !adds_up(key, payload)) return Found::kOther;
    }
    return protocol == kUdp ? udp(key.destination, payload, datagram) : gre(payload, datagram);
  }

  // RFC 2784 and 2890.
  Found gre(Bytes bytes, Datagram& datagram) {
    constexpr uint16_t kChecksum = 0x8000, kKey = 0x2000, kSequence = 0x1000;
    constexpr uint16_t kRoutingOrVersion = 0x4007;
    if (bytes.size() < 4) return too_short();
    const uint16_t flags = big16(&bytes[0]);
    if ((flags & kRoutingOrVersion) != 0 || ++depth_ > kDeepestTunnel) return Found::kOther;
    size_t header = 4;
    for (const uint16_t field : {kChecksum, kKey, kSequence}) {
      if ((flags & field) != 0) header += 4;
    }
    if (bytes.size() < header) return too_short();
    if (big16(&bytes[2]) == kBridgedEthernet) return ethernet(bytes.subspan(header), datagram);
    return typed(bytes, 2, header, datagram);
  }

  // One that is short of its length for no reason is passed on, to be reported as bad framing.
  Found udp(uint32_t destination, Bytes bytes, Datagram& datagram) const {
    if (bytes.size() < kUdpHeader) return too_short();
    const size_t size = big16(&bytes[4]);
    if (size < kUdpHeader) return Found::kOther;
    datagram.group = destination;
    datagram.port = big16(&bytes[2]);
    if (cut_ && size > bytes.size()) return Found::kCut;
    datagram.payload = bytes.first(std::min(size, bytes.size())).subspan(kUdpHeader);
    return Found::kDatagram;
  }

  // UDP's checksum tells fragments of two datagrams that were joined. It is checked only then:
  // a sender's own capture of a whole datagram is taken before its network card fills it in.
  static bool adds_up(const Fragment::Key& key, Bytes udp) {
    if (udp.size() < kUdpHeader || big16(&udp[4]) != udp.size()) return false;
    if (big16(&udp[6]) == 0) return true;  // the sender made none
    uint64_t sum = uint64_t{key.source} + key.destination + key.protocol + udp.size();
    for (size_t at = 0; at < udp.size(); ++at) {
      sum += at % 2 == 0 ? udp[at] << 8 : udp[at];
    }
    return sum % 0xffff == 0;
  }

  Defragmenter fragments_;
  bool cut_ = false;
  int depth_ = 0;
};

}  // namespace sources
