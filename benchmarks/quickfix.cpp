// Both ends of the FIX order benchmark, on QuickFIX. Times are the host's monotonic clock's.
//
//   quickfix accept             prints its port, serves one connection, and then prints for each
//                               order when it came and when its report left
//   quickfix send PORT N STORE  sends N orders, one at a time, and then prints for each when it was
//                               begun, when its report reached the callback, and when the caller
#include <quickfix/Application.h>
#include <quickfix/FileStore.h>
#include <quickfix/Parser.h>
#include <quickfix/Responder.h>
#include <quickfix/Session.h>
#include <quickfix/SessionFactory.h>
#include <quickfix/SessionSettings.h>
#include <quickfix/ThreadedSocketInitiator.h>

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "../tests/trading/quickfix/loopback.hpp"

namespace {

namespace tag = FIX::FIELD;

constexpr int64_t kPause = 300'000;  // nanoseconds, in which the caller comes to wait for a report

int64_t now() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// A dictionary that knows the parties' group and nothing else, so QuickFIX validates no field.
void teach_parties(FIX::Session& session) {
  FIX::DataDictionary party;
  for (const int each : {tag::PartyID, tag::PartyIDSource, tag::PartyRole})
    party.addField(each);
  const auto dictionary = std::make_shared<FIX::DataDictionary>();
  for (const char* type : {"D", "8"})
    dictionary->addGroup(type, tag::NoPartyIDs, tag::PartyID, party);
  FIX::DataDictionaryProvider provider;
  provider.addTransportDataDictionary(FIX::BeginString("FIX.4.4"), dictionary);
  session.setDataDictionaryProvider(provider);
}

class Acceptor : FIX::NullApplication, FIX::Responder {
 public:
  void run() {
    FIX::Dictionary settings = settings_of("acceptor");
    settings.setBool("UseDataDictionary", false);
    FIX::MemoryStoreFactory store;
    FIX::SessionFactory factory(*this, store, nullptr);
    FIX::Session& session = *factory.create({"FIX.4.4", "B3", "CLIENT"}, settings);
    teach_parties(session);
    socket_ = accept_without_delay(listen_on_loopback());
    session.setResponder(this);
    FIX::Parser parser;
    while (is_open_) {
      // It spins, so that no order's time includes this process's waking.
      char buffer[4096];
      const ssize_t size = recv(socket_, buffer, sizeof buffer, MSG_DONTWAIT);
      if (size < 0 && errno == EAGAIN) continue;
      if (size <= 0) break;
      read_at_ = now();
      parser.addToStream(buffer, static_cast<size_t>(size));
      for (std::string text; parser.readFixMessage(text);)
        session.next(text, FIX::UtcTimeStamp());
    }
    for (size_t each = 0; each < answered_.size(); ++each)
      std::cout << arrived_[each] << ' ' << answered_[each] << '\n';
  }

 private:
  void fromApp(const FIX::Message& order, const FIX::SessionID& id) noexcept override {
    arrived_.push_back(read_at_);
    FIX::Message report;
    report.getHeader().setField(FIX::MsgType("8"));
    static_cast<FIX::FieldMap&>(report) = order;
    for (const int each : {tag::OrderID, tag::SecondaryOrderID, tag::ExecID})
      report.setField(each, std::to_string(8'000'000'000 + arrived_.size()));
    for (const int each : {tag::ExecType, tag::OrdStatus, tag::CumQty, tag::AvgPx})
      report.setField(each, "0");
    report.setField(tag::LeavesQty, order.getField(tag::OrderQty));
    report.setField(tag::SecurityID, "200000000037");
    report.setField(tag::SecurityIDSource, "8");
    report.setField(tag::SecurityExchange, "BVMF");
    FIX::Session::sendToTarget(report, id);
  }

  bool send(const std::string& text) override {
    if (answered_.size() < arrived_.size()) {
      while (now() < read_at_ + kPause) {
      }
      answered_.push_back(now());
    }
    return ::send(socket_, text.data(), text.size(), MSG_NOSIGNAL) >= 0;
  }

  void disconnect() override { is_open_ = false; }

  int socket_ = -1;
  bool is_open_ = true;
  int64_t read_at_ = 0;
  std::vector<int64_t> arrived_, answered_;
};

// The same fields as `buy` sends.
FIX::Message order(int64_t client_id) {
  static const FIX::message_order fields(tag::PartyID, tag::PartyIDSource, tag::PartyRole, 0);
  FIX::Message message;
  message.getHeader().setField(FIX::MsgType("D"));
  message.setField(FIX::ClOrdID(std::to_string(client_id)));
  for (const auto& each : {std::make_pair("127", 7), {"TRADR", 36}, {"DMA", 54}}) {
    FIX::Group party(tag::NoPartyIDs, tag::PartyID, fields);
    party.setField(FIX::PartyID(each.first));
    party.setField(FIX::PartyIDSource('D'));
    party.setField(FIX::PartyRole(each.second));
    message.addGroup(party);
  }
  message.setField(FIX::Account("15"));
  message.setField(FIX::Symbol("PETR4"));
  message.setField(FIX::Side(FIX::Side_BUY));
  message.setField(FIX::TransactTime(FIX::UtcTimeStamp(), 3));
  message.setField(FIX::OrderQty(100));
  message.setField(FIX::OrdType(FIX::OrdType_LIMIT));
  message.setField(FIX::Price(36.12));
  message.setField(FIX::TimeInForce(FIX::TimeInForce_DAY));
  return message;
}

class Initiator : FIX::NullApplication {
 public:
  void run(int port, int count, const char* folder) {
    FIX::Dictionary own = settings_of("initiator");
    own.setBool("UseDataDictionary", false);
    own.setString("SocketConnectHost", "127.0.0.1");
    own.setInt("SocketConnectPort", port);
    own.setBool("SocketNodelay", true);
    own.setInt("HeartBtInt", 60);
    const FIX::SessionID id("FIX.4.4", "CLIENT", "B3");
    FIX::SessionSettings settings;
    settings.set(own);
    settings.set(id, {});
    FIX::FileStoreFactory store(folder);
    FIX::ThreadedSocketInitiator initiator(*this, store, settings);
    FIX::Session& session = *initiator.getSession(id);
    teach_parties(session);
    initiator.start();
    wait();
    std::vector<int64_t> stamps;
    for (int each = 0; each < count; ++each) {
      const int64_t called = now();
      FIX::Message message = order(1'700'000'000'000'000 + each);
      session.send(message);
      const int64_t told = wait();
      stamps.insert(stamps.end(), {called, told, now()});
    }
    initiator.stop();
    for (size_t at = 0; at < stamps.size(); at += 3)
      std::cout << stamps[at] << ' ' << stamps[at + 1] << ' ' << stamps[at + 2] << '\n';
  }

 private:
  void onLogon(const FIX::SessionID&) override { tell(); }

  void fromApp(const FIX::Message& report, const FIX::SessionID&) noexcept override {
    if (report.getField(tag::OrdStatus) == "0") tell();
  }

  void tell() {
    const int64_t time = now();
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      told_at_ = time;
    }
    told_.notify_one();
  }

  int64_t wait() {
    std::unique_lock<std::mutex> lock(mutex_);
    if (!told_.wait_for(lock, std::chrono::seconds(10), [&] { return told_at_ != 0; })) {
      std::cerr << "QuickFIX's initiator got no answer.\n";
      std::_Exit(1);
    }
    return std::exchange(told_at_, 0);
  }

  std::mutex mutex_;
  std::condition_variable told_;
  int64_t told_at_ = 0;
};

}  // namespace

int main(int argc, char** argv) {
  if (argc == 2) {
    Acceptor().run();
  } else if (argc == 5) {
    Initiator().run(std::stoi(argv[2]), std::stoi(argv[3]), argv[4]);
  } else {
    return 2;
  }
}
