// The rare things that Python must hear of.
#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <utility>

namespace engine {

struct Notice {
  // As NoticeKind in engine.py.
  enum class Kind : uint8_t {
    kNews,
    kMalformed,
    kUnknownTemplate,
    kTooManyInstruments,
    kWrongBook,
    kSitesDiffer,
    kSitesAgree
  };

  Kind kind;
  uint32_t channel;
  int64_t time;
  uint32_t file = 0;
  uint64_t packet = 0;
  uint64_t count = 0;  // of this kind so far
  uint64_t number;     // the template's id, the feed, or the news message's number
  std::string text;    // what is wrong, or the news message as it came
};

class Notices {
 public:
  void add(Notice notice) {
    if (queue_.size() == kMost) queue_.pop_front();
    queue_.push_back(std::move(notice));
  }

  // A fault that keeps coming is reported the 1st, 10th, 100th... time.
  static bool worth_telling(uint64_t count) {
    while (count >= 10 && count % 10 == 0) {
      count /= 10;
    }
    return count == 1;
  }

  bool empty() const { return queue_.empty(); }
  std::deque<Notice> take() { return std::exchange(queue_, {}); }

 private:
  static constexpr size_t kMost = 10'000;
  std::deque<Notice> queue_;
};

}  // namespace engine
