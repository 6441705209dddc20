// What a QuickFIX acceptor needs in order to own its socket, which it must, since QuickFIX 1.15
// can't bind to loopback alone.
#pragma once

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <quickfix/Dictionary.h>
#include <quickfix/FieldConvertors.h>

#include <ctime>
#include <iostream>
#include <stdexcept>

// Prints the port.
inline int listen_on_loopback() {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  socklen_t size = sizeof address;
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  const int listener = socket(AF_INET, SOCK_STREAM, 0);
  if (bind(listener, generic, size) || listen(listener, 1) ||
      getsockname(listener, generic, &size)) {
    throw std::runtime_error("can't listen on loopback");
  }
  std::cout << ntohs(address.sin_port) << std::endl;
  return listener;
}

inline int accept_without_delay(int listener) {
  const int connection = accept(listener, nullptr, nullptr);
  const int on = 1;
  setsockopt(connection, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  return connection;
}

// The session's day lies round the present, so that no midnight resets its numbers.
inline FIX::Dictionary settings_of(const std::string& connection_type) {
  const auto in_hours = [](int hours) {
    return FIX::UtcTimeOnlyConvertor::convert(FIX::UtcTimeOnly(time(nullptr) + hours * 3600));
  };
  FIX::Dictionary settings;
  settings.setString("ConnectionType", connection_type);
  settings.setString("StartTime", in_hours(-1));
  settings.setString("EndTime", in_hours(1));
  return settings;
}
