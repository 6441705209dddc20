// What each security id was called before it got another symbol. The roster knows only the present.
#pragma once

#include "recovery/native/roster.hpp"

namespace engine {

class Renames {
 public:
  struct Former {
    uint64_t security_id;
    int64_t ts_recv;  // as in the events of the message that ended it
    uint32_t sequence;
    std::string symbol;
    books::Definition definition;
  };

  // Calls `apply`, which gives the SecurityList to the roster, and keeps what that overwrites.
  template <class Apply>
  void watch(const books::Message& message, const recovery::Roster& roster,
             const books::EventLog& log, Apply apply) {
    std::vector<Former> named;
    for (const books::Listing& listing : message.listings) {
      const recovery::Tracked* tracked = roster.find(listing.security_id);
      if (tracked == nullptr) continue;
      const books::Instrument& before = tracked->instrument;
      if (before.symbol.empty() || before.symbol == listing.symbol) continue;
      named.push_back({listing.security_id, log.context.ts_recv, log.context.sequence,
                       before.symbol, before.definition});
    }
    apply();
    for (Former& former : named) {
      if (roster.find(former.security_id)->instrument.symbol == former.symbol) continue;
      if (formers_.size() == kMost) formers_.pop_front();
      formers_.push_back(std::move(former));
    }
  }

  const std::deque<Former>& formers() const { return formers_; }

 private:
  static constexpr size_t kMost = 100'000;  // so that a hostile feed can't fill the memory
  std::deque<Former> formers_;
};

}  // namespace engine
