// The parts of the live benchmarks that Python is too slow for: a paced sender, a reader that
// spins, and the bare receive loop that the handler is measured against. wire.py builds and calls
// it.
#include <arpa/inet.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <vector>

namespace {

constexpr size_t kBatch = 64;

// As PACKET in wire.py.
struct Packet {
  uint64_t offset;
  uint32_t group;
  uint16_t port;
  uint16_t size;
};

int64_t now() { return std::chrono::steady_clock::now().time_since_epoch().count(); }

size_t send_some(int socket, uint8_t* bytes, const Packet* packets, size_t count) {
  std::array<sockaddr_in, kBatch> addresses;
  std::array<iovec, kBatch> vectors;
  std::array<mmsghdr, kBatch> headers;
  count = std::min(count, kBatch);
  for (size_t i = 0; i < count; ++i) {
    addresses[i] = {AF_INET, htons(packets[i].port), {htonl(packets[i].group)}, {}};
    vectors[i] = {bytes + packets[i].offset, packets[i].size};
    headers[i] = {{&addresses[i], sizeof addresses[i], &vectors[i], 1, nullptr, 0, 0}, 0};
  }
  return std::max(sendmmsg(socket, headers.data(), count, 0), 0);
}

}  // namespace

// Sends `rate` packets a second, or as many as it can. Returns the nanoseconds that it took.
extern "C" int64_t send_paced(int socket, uint8_t* bytes, const Packet* packets, size_t count,
                              double rate) {
  const int64_t start = now();
  for (size_t sent = 0; sent < count;) {
    const auto due = static_cast<size_t>(std::min<double>(count, (now() - start) * rate / 1e9));
    if (due > sent) sent += send_some(socket, bytes, packets + sent, due - sent);
  }
  return now() - start;
}

// Packets come in pairs, feed A's and feed B's. Times each from its sending until `word` changes.
extern "C" void ping(int socket, uint8_t* bytes, const Packet* packets, size_t pairs,
                     const std::atomic<uint64_t>* word, int64_t* delays) {
  constexpr int64_t kGiveUp = 20'000'000;
  constexpr int64_t kPause = 100'000;
  for (size_t i = 0; i < pairs; ++i) {
    const uint64_t before = word->load();
    const int64_t start = now();
    send_some(socket, bytes, packets + 2 * i, 1);
    while (word->load() == before && now() - start < kGiveUp) {
    }
    delays[i] = word->load() == before ? -1 : now() - start;
    send_some(socket, bytes, packets + 2 * i + 1, 1);
    for (const int64_t rest = now(); now() - rest < kPause;) {
    }
  }
}

// Receives until `stop` and the sockets are empty, and only counts the datagrams in `word`.
extern "C" void receive_bare(const int* sockets, size_t count, bool busy_poll,
                             std::atomic<uint64_t>* word, const std::atomic<bool>* stop) {
  std::vector<std::array<uint8_t, 2048>> storage(kBatch);
  std::array<iovec, kBatch> vectors;
  std::array<mmsghdr, kBatch> headers{};
  for (size_t i = 0; i < kBatch; ++i) {
    vectors[i] = {storage[i].data(), storage[i].size()};
    headers[i].msg_hdr.msg_iov = &vectors[i];
    headers[i].msg_hdr.msg_iovlen = 1;
  }
  std::vector<pollfd> watched;
  for (size_t i = 0; i < count; ++i) {
    watched.push_back({sockets[i], POLLIN, 0});
  }
  for (bool busy = true; busy || !stop->load();) {
    if (!busy_poll) poll(watched.data(), count, stop->load() ? 0 : 2);
    busy = false;
    for (const pollfd& socket : watched) {
      if (!busy_poll && socket.revents == 0) continue;
      const int received = recvmmsg(socket.fd, headers.data(), kBatch, MSG_DONTWAIT, nullptr);
      if (received > 0) word->store(word->load() + received, std::memory_order_release);
      busy |= received > 0;
    }
  }
}
