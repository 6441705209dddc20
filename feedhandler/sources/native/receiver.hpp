// Batches of datagrams from multicast sockets, with the kernel's receive times. Python makes the
// sockets and joins the groups. This is the core's only use of calls that Linux alone has.
#pragma once

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <ctime>
#include <memory>
#include <system_error>
#include <vector>

#include "feedhandler/sources/native/datagram.hpp"

namespace sources {

inline int64_t nanoseconds(const timespec& time) {
  return int64_t{time.tv_sec} * 1'000'000'000 + time.tv_nsec;
}

inline int64_t wall_clock() {
  timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  return nanoseconds(now);
}

// It goes on while the host sleeps, which is a real silence.
inline int64_t uptime() {
  timespec now;
  clock_gettime(CLOCK_BOOTTIME, &now);
  return nanoseconds(now);
}

// Wakes a thread that polls its descriptor.
class Bell {
 public:
  Bell() : descriptor_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    if (descriptor_ < 0) throw std::system_error(errno, std::generic_category(), "eventfd");
  }
  Bell(const Bell&) = delete;
  ~Bell() { close(descriptor_); }

  int descriptor() const { return descriptor_; }
  void ring() { eventfd_write(descriptor_, 1); }
  void hush() {
    eventfd_t rings;
    eventfd_read(descriptor_, &rings);
  }

 private:
  int descriptor_;
};

class Receiver {
 public:
  static constexpr size_t kBatch = 64;

  Receiver() : epoll_(epoll_create1(EPOLL_CLOEXEC)), storage_(new uint8_t[kBatch * kStride]()) {
    if (epoll_ < 0) throw std::system_error(errno, std::generic_category(), "epoll_create1");
    for (size_t i = 0; i < kBatch; ++i) {
      vectors_[i] = {storage_.get() + i * kStride, kLargestDatagram};
      msghdr& header = headers_[i].msg_hdr;
      header.msg_iov = &vectors_[i];
      header.msg_iovlen = 1;
      header.msg_control = &controls_[i];
      header.msg_controllen = sizeof(Control);
    }
  }

  Receiver(const Receiver&) = delete;
  ~Receiver() { close(epoll_); }

  void add(int descriptor, uint32_t group, uint16_t port) {
    epoll_event event{.events = EPOLLIN, .data = {.u64 = sockets_.size()}};
    if (epoll_ctl(epoll_, EPOLL_CTL_ADD, descriptor, &event) != 0) {
      throw std::system_error(errno, std::generic_category(), "epoll_ctl");
    }
    sockets_.push_back({descriptor, group, port});
  }

  // For a caller that will never wait. Asking each of a few sockets is quicker than asking epoll
  // first, and spares the kernel the telling.
  void never_wait() {
    if (sockets_.size() > kFewSockets) return;
    asks_each_ = true;
    for (const Socket& socket : sockets_) {
      epoll_ctl(epoll_, EPOLL_CTL_DEL, socket.descriptor, nullptr);
    }
  }

  // Hands over one batch from each socket that has any. False if none had within the time.
  template <class Take>
  bool poll(int milliseconds, Take take) {
    if (asks_each_) return ask_each(take);
    std::array<epoll_event, 64> ready;
    const int count = epoll_wait(epoll_, ready.data(), ready.size(), milliseconds);
    if (count < 0 && errno != EINTR) {
      throw std::system_error(errno, std::generic_category(), "epoll_wait");
    }
    for (int i = 0; i < count; ++i) {
      const std::span<Datagram> batch = receive(sockets_[ready[i].data.u64]);
      if (!batch.empty()) take(batch);
    }
    return count != 0;
  }

 private:
  static constexpr size_t kFewSockets = 6;
  static constexpr size_t kLargestDatagram = 65536;
  // Not a power of two, so that a batch's datagrams fall in different cache sets.
  static constexpr size_t kStride = kLargestDatagram + 3 * kPadding;

  struct Socket {
    int descriptor;
    uint32_t group;
    uint16_t port;
  };

  struct alignas(cmsghdr) Control {
    char bytes[CMSG_SPACE(sizeof(timespec))];
  };

  static int64_t receive_time(const msghdr& header) {
    const cmsghdr* control = CMSG_FIRSTHDR(&header);
    if (control == nullptr || control->cmsg_type != SCM_TIMESTAMPNS) return wall_clock();
    timespec time;
    std::memcpy(&time, CMSG_DATA(control), sizeof time);
    return nanoseconds(time);
  }

  template <class Take>
  bool ask_each(Take take) {
    bool any = false;
    for (const Socket& socket : sockets_) {
      const std::span<Datagram> batch = receive(socket);
      if (!batch.empty()) take(batch);
      any |= !batch.empty();
    }
    return any;
  }

  std::span<Datagram> receive(const Socket& socket) {
    const int count = recvmmsg(socket.descriptor, headers_.data(), kBatch, MSG_DONTWAIT, nullptr);
    if (count < 0 && errno != EAGAIN && errno != EINTR) {
      throw std::system_error(errno, std::generic_category(), "recvmmsg");
    }
    for (int i = 0; i < count; ++i) {
      const Bytes payload(storage_.get() + i * kStride, headers_[i].msg_len);
      datagrams_[i] = {receive_time(headers_[i].msg_hdr), socket.group, socket.port, payload};
      headers_[i].msg_hdr.msg_controllen = sizeof(Control);
    }
    return {datagrams_.data(), static_cast<size_t>(std::max(count, 0))};
  }

  int epoll_;
  bool asks_each_ = false;
  std::vector<Socket> sockets_;
  std::unique_ptr<uint8_t[]> storage_;
  std::array<iovec, kBatch> vectors_{};
  std::array<Control, kBatch> controls_{};
  std::array<mmsghdr, kBatch> headers_{};
  std::array<Datagram, kBatch> datagrams_;
};

}  // namespace sources
