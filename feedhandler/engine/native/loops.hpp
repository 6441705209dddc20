// A channel's snapshot and definition streams, which go round and round on each feed.
#pragma once

#include "feedhandler/engine/native/intake.hpp"

namespace engine {

class Loop {
 public:
  Loop(recovery::ChunkLimits limits, size_t lane)
      : chunks_(limits, kChunkLife, false), lane_(lane) {}

  // The SendingTime of this loop's first message, or 0 if it was joined midway.
  int64_t began() const { return began_; }

  // Datagrams are passed over, so the next that is read may be of any loop.
  void leave() {
    chunks_.clear();
    position_ = {};
    wrapped_ = false;
    began_ = 0;
  }

  // Visits the datagram's messages, except those that only end a loop or keep it alive.
  template <class Visit>
  void receive(Intake& intake, Visit visit) {
    using Step = recovery::LoopPosition::Step;
    for (const support::Piece& piece : intake.cut().pieces) {
      if (piece.number == 0 && intake.has_versions()) {
        intake.decode(piece.bytes, lane_);  // a heartbeat, which only has to be sound
        continue;
      }
      const Step step = position_.move_to(piece.number, piece.chunk, intake.datagram->time);
      if (step != Step::kOnward) chunks_.clear();
      wrapped_ |= piece.number == 1 || step == Step::kWrapped;
      if (piece.count == 1) {
        take(intake.decode(piece.bytes, lane_), visit);
      } else if (const auto whole = intake.join(chunks_, piece.number, piece)) {
        take(intake.decode(whole->span(), lane_), visit);
      }
    }
  }

 private:
  static constexpr int64_t kChunkLife = 1'000'000'000;

  template <class Visit>
  void take(const books::Message* message, Visit visit) {
    if (message == nullptr) return;
    if (std::exchange(wrapped_, false)) began_ = message->time;
    if (message->type == books::MessageType::kParts) {
      for (const books::Message& part : message->parts) {
        take(&part, visit);
      }
    } else if (message->type == books::MessageType::kSequenceReset) {
      chunks_.clear();
      wrapped_ = true;
    } else if (message->type != books::MessageType::kHeartbeat) {
      visit(*message);
    }
  }

  recovery::Reassembler chunks_;
  size_t lane_;
  recovery::LoopPosition position_;
  bool wrapped_ = false;  // the next message is a loop's first
  int64_t began_ = 0;
};

}  // namespace engine
