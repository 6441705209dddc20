// The numbers by which one header of a packet names the next.
#pragma once

#include <cstdint>

namespace sources {

enum class Link : uint16_t {
  kNull = 0,
  kEthernet = 1,
  kOldRaw = 12,
  kOpenBsdRaw = 14,
  kRaw = 101,
  kCiscoHdlc = 104,
  kLoop = 108,
  kCooked = 113,
  kErf = 197,
  kRawIpv4 = 228,
  kRawIpv6 = 229,
  kWithPreamble = 274,
  kCooked2 = 276,
};

namespace ether {
enum Type : uint16_t {
  kLongestLength = 1500,  // up to here it is 802.3's length, or a code of Linux's
  kIpv4 = 0x0800,
  kErspan3 = 0x22eb,
  kBridged = 0x6558,
  kVlan = 0x8100,
  kIpv6 = 0x86dd,
  kMpls = 0x8847,
  kMulticastMpls = 0x8848,
  kPppoe = 0x8864,
  kOuterVlan = 0x88a8,
  kErspan = 0x88be,
  kBackbone = 0x88e7,
  kCiscoMetadata = 0x8909,
  kVnTag = 0x8926,
  kPortExtender = 0x893f,
  kOldOuterVlan = 0x9100,
  kOldOuterVlan2 = 0x9200,
  kOldOuterVlan3 = 0x9300,
  kArista = 0xd28b,
};

// What any network carries, and never has a feed inside.
inline bool is_housekeeping(uint16_t type) {
  switch (type) {
    case 0x0806:  // ARP
    case 0x0842:  // wake-on-LAN
    case 0x6002:  // DEC's remote console, which routers announce
    case 0x8035:  // reverse ARP
    case 0x8808:  // flow control
    case 0x8809:  // LACP
    case 0x8863:  // PPPoE discovery
    case 0x888e:  // 802.1X
    case 0x88cc:  // LLDP
    case 0x88f7:  // PTP
    case 0x8902:  // connectivity fault management
    case 0x9000:  // keepalive
      return true;
    default:
      return false;
  }
}
}  // namespace ether

namespace protocol {
enum Number : uint8_t {
  kHopByHop = 0,
  kIpv4 = 4,
  kUdp = 17,
  kIpv6 = 41,
  kRouting = 43,
  kGre = 47,
  kAuthentication = 51,
  kDestinationOptions = 60,
  kEtherIp = 97,
  kMpls = 137,
};

inline bool is_housekeeping(uint8_t number) {
  switch (number) {
    case 1:    // ICMP
    case 2:    // IGMP
    case 6:    // TCP
    case 58:   // ICMPv6
    case 59:   // nothing follows
    case 88:   // EIGRP
    case 89:   // OSPF
    case 103:  // PIM
    case 112:  // VRRP
      return true;
    default:
      return false;
  }
}
}  // namespace protocol

namespace port {
enum Number : uint16_t {
  kGre = 4754,
  kVxlan = 4789,
  kVxlanGpe = 4790,
  kGeneve = 6081,
  kMpls = 6635,
  kLinuxVxlan = 8472,
  kTzsp = 37008,
};

[[gnu::always_inline]] inline bool is_tunnel(uint16_t number) {
  if (number > kLinuxVxlan) return number == kTzsp;
  return number == kGre || number == kVxlan || number == kVxlanGpe || number == kGeneve ||
         number == kMpls || number == kLinuxVxlan;
}
}  // namespace port

// A header that can't be read, as a message would name it.
struct UnknownHeader {
  const char* field = nullptr;
  uint16_t number = 0;
  bool in_hex = false;

  bool operator==(const UnknownHeader&) const = default;
};

}  // namespace sources
