// A replayer on QuickFIX's session layer: acceptor DICTIONARY.
//
// It prints its port, then each message that QuickFIX accepted or sent, and takes one-letter
// commands on standard input. It owns the socket because QuickFIX 1.15 can't bind to loopback
// alone.
#include <arpa/inet.h>
#include <poll.h>
#include <quickfix/Application.h>
#include <quickfix/MessageStore.h>
#include <quickfix/Parser.h>
#include <quickfix/Responder.h>
#include <quickfix/Session.h>
#include <quickfix/SessionFactory.h>
#include <unistd.h>

#include <algorithm>
#include <iostream>
#include <string>

namespace {

enum Tag {
  ApplID = 1180,
  ApplSeqNum = 1181,
  ApplBegSeqNum = 1182,
  ApplEndSeqNum = 1183,
  ApplReqID = 1346,
  ApplReqType = 1347,
  ApplRespType = 1348,
  ApplLastSeqNum = 1350,
  NoApplIDs = 1351,
  ApplResendFlag = 1352,
  ApplRespID = 1353,
  RefApplID = 1355,
  ApplReportID = 1356,
  ApplReportType = 1426,
  NoApplSeqNums = 10054,
  RawDataOffset = 10055,
};

FIX::Message make(const std::string& type) {
  FIX::Message message;
  message.getHeader().setField(FIX::MsgType(type));
  return message;
}

void print(const char* direction, const FIX::Message& message) {
  std::string text = message.toString();
  std::replace(text.begin(), text.end(), '\x01', '|');
  std::cout << direction << ' ' << text << std::endl;
}

// Every byte value, after what looks like the end of a FIX message.
std::string payload(int number) {
  std::string bytes = std::to_string(number) + "\00110=000\001";
  for (int value = 0; value < 256; ++value) {
    bytes += static_cast<char>(value);
  }
  return bytes;
}

void answer(const FIX::Message& request, const FIX::SessionID& id) {
  const FIX::FieldMap& range = request.getGroupRef(1, NoApplIDs);
  const int first = std::stoi(range.getField(ApplBegSeqNum));
  const int last = std::stoi(range.getField(ApplEndSeqNum));
  const auto reply = [&](const char* type) {
    FIX::Message message = make(type);
    message.setField(ApplReqID, request.getField(ApplReqID));
    message.setField(ApplRespID, "R" + request.getField(ApplReqID));
    return message;
  };

  FIX::Message acknowledgment = reply("BX");
  acknowledgment.setField(ApplReqType, "0");
  acknowledgment.setField(ApplRespType, "0");
  FIX::Session::sendToTarget(acknowledgment, id);

  const int order[] = {ApplSeqNum, ApplLastSeqNum, RawDataOffset, FIX::FIELD::RawDataLength, 0};
  for (int number = first; number <= last;) {
    FIX::Message data = reply("URDR");
    std::string raw;
    for (int count = 0; count < 300 && number <= last; ++count, ++number) {
      FIX::Group entry(NoApplSeqNums, ApplSeqNum, order);
      entry.setField(ApplSeqNum, std::to_string(number));
      entry.setField(ApplLastSeqNum, std::to_string(number == first ? 0 : number - 1));
      entry.setField(RawDataOffset, std::to_string(raw.size()));
      entry.setField(FIX::FIELD::RawDataLength, std::to_string(payload(number).size()));
      data.addGroup(entry);
      raw += payload(number);
    }
    data.setField(ApplID, range.getField(RefApplID));
    data.setField(ApplResendFlag, "Y");
    data.setField(FIX::FIELD::RawDataLength, std::to_string(raw.size()));
    data.setField(FIX::FIELD::RawData, raw);
    data.setField(FIX::FIELD::TotNumReports, std::to_string(last - first + 1));
    FIX::Session::sendToTarget(data, id);
  }

  FIX::Message report = reply("BY");
  report.setField(ApplReportID, "1");
  report.setField(ApplReportType, "3");
  report.setField(ApplReqType, "0");
  FIX::Group channel(NoApplIDs, RefApplID);
  channel.setField(RefApplID, range.getField(RefApplID));
  report.addGroup(channel);
  FIX::Session::sendToTarget(report, id);
}

class Replayer : public FIX::NullApplication {
  void toAdmin(FIX::Message& message, const FIX::SessionID&) override { print("out", message); }

  void fromAdmin(const FIX::Message& message, const FIX::SessionID&) noexcept override {
    print("in", message);
  }

  void fromApp(const FIX::Message& message, const FIX::SessionID& id) noexcept override {
    print("in", message);
    if (message.getHeader().getField(FIX::FIELD::MsgType) == "BW") {
      answer(message, id);
    }
  }
};

struct Connection : FIX::Responder {
  int socket = -1;
  bool open = true;

  bool send(const std::string& text) override {
    return ::send(socket, text.data(), text.size(), MSG_NOSIGNAL) >= 0;
  }

  void disconnect() override { open = false; }
};

int accept_on_loopback() {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  socklen_t size = sizeof address;
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  const int listener = socket(AF_INET, SOCK_STREAM, 0);
  if (bind(listener, generic, size) || listen(listener, 1) ||
      getsockname(listener, generic, &size)) {
    return -1;
  }
  std::cout << ntohs(address.sin_port) << std::endl;
  return accept(listener, nullptr, nullptr);
}

// Each command ends in a test request, whose answer shows that the session still works.
void obey(char command, FIX::Session& session) {
  if (command == 's') {  // skip some numbers, as if messages to the client were lost
    session.setNextSenderMsgSeqNum(session.getExpectedSenderNum() + 3);
  } else if (command == 'f') {  // forget the client's messages, so as to ask for them again
    session.setNextTargetMsgSeqNum(2);
  }
  FIX::Message request = make("1");
  request.setField(FIX::TestReqID(std::string(1, command)));
  session.send(request);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) {
    return 2;
  }
  FIX::Dictionary settings;
  settings.setString("ConnectionType", "acceptor");
  settings.setString("StartTime", "00:00:00");
  settings.setString("EndTime", "00:00:00");
  settings.setString("DataDictionary", argv[1]);
  Replayer replayer;
  FIX::MemoryStoreFactory store;
  FIX::SessionFactory factory(replayer, store, nullptr);
  FIX::Session& session = *factory.create({"FIX.4.4", "REPLAYER", "CLIENT"}, settings);

  Connection connection;
  connection.socket = accept_on_loopback();
  if (connection.socket < 0) {
    return 1;
  }
  session.setResponder(&connection);
  FIX::Parser parser;
  pollfd inputs[] = {{STDIN_FILENO, POLLIN, 0}, {connection.socket, POLLIN, 0}};
  while (connection.open && poll(inputs, 2, -1) > 0) {
    char buffer[4096];
    const bool is_command = inputs[0].revents != 0;
    const ssize_t size = read(inputs[is_command ? 0 : 1].fd, buffer, sizeof buffer);
    if (size <= 0) {
      return 1;
    }
    if (is_command) {
      obey(buffer[0], session);
      continue;
    }
    parser.addToStream(buffer, static_cast<size_t>(size));
    for (std::string text; parser.readFixMessage(text);) {
      session.next(text, FIX::UtcTimeStamp());
    }
  }
  return 0;
}
