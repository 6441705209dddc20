// An order gateway on QuickFIX's session layer and validation: acceptor DICTIONARY.
//
// It prints its port, and then a line for each thing that happens:
//   in, out MESSAGE   QuickFIX accepted it, or put it on the wire
//   lost MESSAGE      it was kept from QuickFIX
//   invalid TEXT      something breaks the dictionary, and QuickFIX has sent no Reject for it
//   closed            the connection has ended
//   done              a command has been obeyed
// The commands, one a line on standard input:
//   send FIELDS       QuickFIX numbers and stores it, and sends it if the client is logged on
//   lose TYPE         the next message of this type is lost
//   drop              hang up with no Logout, and leave the next connection waiting
//   open              take connections again
#include <poll.h>
#include <quickfix/Application.h>
#include <quickfix/MessageStore.h>
#include <quickfix/Parser.h>
#include <quickfix/Responder.h>
#include <quickfix/Session.h>
#include <quickfix/SessionFactory.h>
#include <unistd.h>

#include <algorithm>
#include <string>

#include "loopback.hpp"

namespace {

void print(const char* what, std::string text = "") {
  std::replace(text.begin(), text.end(), '\x01', '|');
  std::cout << what << ' ' << text << std::endl;
}

class Gateway : public FIX::NullApplication, public FIX::Responder {
 public:
  explicit Gateway(const char* dictionary) : dictionary_(dictionary) {
    FIX::Dictionary settings = settings_of("acceptor");
    settings.setString("DataDictionary", dictionary);
    session_ = factory_.create({"FIX.4.4", "B3", "CLIENT"}, settings);
  }

  void run() {
    const int listener = listen_on_loopback();
    for (;;) {
      const int client = socket_ < 0 && is_open_ ? listener : socket_;
      pollfd inputs[] = {{STDIN_FILENO, POLLIN, 0}, {client, POLLIN, 0}};
      poll(inputs, 2, 50);
      if (inputs[0].revents) {
        std::string command;  // the next is not written until this is done, so none is buffered
        if (!std::getline(std::cin, command)) return;
        obey(command.substr(0, 4), command.substr(5));
        print("done");
      } else if (inputs[1].revents && socket_ < 0) {
        socket_ = accept_without_delay(listener);
        parser_ = {};
        session_->setResponder(this);
      } else if (inputs[1].revents) {
        receive();
      } else {
        session_->next();
      }
    }
  }

 private:
  void obey(const std::string& verb, std::string rest) {
    if (verb == "lose") {
      to_lose_ = rest;
    } else if (verb == "drop") {
      session_->disconnect();
      is_open_ = false;
    } else if (verb == "open") {
      is_open_ = true;
    } else {
      std::replace(rest.begin(), rest.end(), '|', '\x01');
      FIX::Message message("8=FIX.4.4\0019=0\001" + rest + "10=000\001", dictionary_, false);
      session_->send(message);
    }
  }

  void receive() {
    char buffer[4096];
    const ssize_t size = read(socket_, buffer, sizeof buffer);
    if (size <= 0) return session_->disconnect();
    parser_.addToStream(buffer, static_cast<size_t>(size));
    for (std::string text; socket_ >= 0 && parser_.readFixMessage(text);) {
      if (FIX::identifyType(text) == to_lose_) {
        to_lose_.clear();
        print("lost", text);
      } else {
        session_->next(text, FIX::UtcTimeStamp());
      }
    }
  }

  // QuickFIX 1.15 checks the values of fields only outside groups.
  void check_groups(const FIX::FieldMap& fields) {
    for (auto group = fields.g_begin(); group != fields.g_end(); ++group) {
      for (const FIX::FieldMap* entry : group->second) {
        for (const FIX::FieldBase& field : *entry) {
          if (dictionary_.hasFieldValue(field.getTag()) &&
              !dictionary_.isFieldValue(field.getTag(), field.getString())) {
            print("invalid", field.getFixString());
          }
        }
        check_groups(*entry);
      }
    }
  }

  void fromAdmin(const FIX::Message& message, const FIX::SessionID&) noexcept override {
    print("in", message.toString());
  }

  void fromApp(const FIX::Message& message, const FIX::SessionID&) noexcept override {
    check_groups(message);
    print("in", message.toString());
  }

  // What the test has us say is held to the dictionary too.
  bool send(const std::string& text) override {
    try {
      dictionary_.validate(FIX::Message(text, dictionary_));
    } catch (const FIX::Exception& error) {
      print("invalid", error.what() + (": " + text));
    }
    print("out", text);
    return ::send(socket_, text.data(), text.size(), MSG_NOSIGNAL) >= 0;
  }

  void disconnect() override {
    close(socket_);
    socket_ = -1;
    print("closed");
  }

  FIX::DataDictionary dictionary_;
  FIX::MemoryStoreFactory store_;
  FIX::SessionFactory factory_{*this, store_, nullptr};
  FIX::Session* session_;
  FIX::Parser parser_;
  int socket_ = -1;
  bool is_open_ = true;
  std::string to_lose_;
};

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  Gateway(argv[1]).run();
}
