// Datagrams out of capture files. Python opens and decompresses the files and fills the buffers.
#pragma once

#include <array>
#include <cstring>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "feedhandler/sources/native/datagram.hpp"

namespace sources {

// A recording holds notes among its datagrams: packets to this address, which Python reads.
inline constexpr uint32_t kNoteGroup = 0x7f423301;  // 127.66.51.1
inline constexpr uint16_t kNotePort = 9;
inline constexpr std::array<char, 8> kNoteMagic{'U', 'M', 'D', 'F', '-', 'R', 'E', 'C'};

// One sequence of files, read one after another.
class CaptureReader {
 public:
  enum class State : uint8_t { kReady, kNote, kNeedsInput, kEnded };

  // The bytes that follow are a new file's. `file` labels its datagrams.
  void begin_file(uint32_t file, bool bare_frames) {
    begin_ = end_ = 0;
    format_ = bare_frames ? Format::kFrames : Format::kUnread;
    datagram_ = {};
    datagram_.file = file;
    labelled_ = false;
    fault_.clear();
  }

  // Room for at least `size` more bytes. Call filled() with the number written.
  std::span<uint8_t> space(size_t size) {
    if (begin_ != 0) std::memmove(buffer_.data(), buffer_.data() + begin_, end_ - begin_);
    end_ -= std::exchange(begin_, 0);
    if (buffer_.size() < end_ + size + kPadding) buffer_.resize(end_ + size + kPadding);
    return {buffer_.data() + end_, size};
  }

  void filled(size_t size) { end_ += size; }
  void end() { ended_ = true; }

  size_t unread() const { return end_ - begin_; }
  uint64_t packets() const { return datagram_.packet; }
  // Why the rest of the file can't be read, or empty.
  const std::string& fault() const { return fault_; }

  [[gnu::always_inline]] State peek() {
    while (!ready_) {
      if (at_note_) return State::kNote;
      if (!fault_.empty() || !read_record()) return ended_ ? State::kEnded : State::kNeedsInput;
    }
    return State::kReady;
  }

  const Datagram& datagram() const { return datagram_; }
  void pop() { ready_ = false; }
  void pop_note() { at_note_ = false; }

 private:
  enum class Format : uint8_t { kUnread, kPcap, kFrames };

  static constexpr uint32_t kMicroMagic = 0xa1b2c3d4;
  static constexpr uint32_t kNanoMagic = 0xa1b23c4d;
  static constexpr uint32_t kEthernet = 1;
  static constexpr uint32_t kLargestPacket = 1 << 20;

  const uint8_t* at() const { return buffer_.data() + begin_; }

  uint32_t word(size_t offset) const {
    uint32_t value;
    std::memcpy(&value, at() + offset, sizeof value);
    return swapped_ ? __builtin_bswap32(value) : value;
  }

  bool refuse(std::string why) {
    fault_ = std::move(why);
    return false;
  }

  // False if the buffer holds no whole record.
  bool read_record() {
    if (format_ == Format::kPcap) return read_packet();
    return format_ == Format::kFrames ? read_frame() : read_file_header();
  }

  bool read_file_header() {
    constexpr size_t kSize = 24;
    if (unread() < kSize) return false;
    swapped_ = false;
    swapped_ = word(0) != kMicroMagic && word(0) != kNanoMagic;
    tick_ = word(0) == kNanoMagic ? 1 : 1000;
    if (const uint32_t link = word(20) & 0xffff; link != kEthernet) {
      return refuse("link type " + std::to_string(link) + " is not Ethernet");
    }
    format_ = Format::kPcap;
    begin_ += kSize;
    return true;
  }

  bool read_packet() {
    constexpr size_t kHeader = 16;
    if (unread() < kHeader) return false;
    for (size_t ahead = 512; ahead <= 640; ahead += 64) {
      __builtin_prefetch(at() + ahead);
    }
    const uint32_t size = word(8);
    if (size > kLargestPacket) return refuse("a packet's length is damaged");
    if (unread() < kHeader + size) return false;
    ++datagram_.packet;
    datagram_.time = int64_t{word(0)} * 1'000'000'000 + int64_t{word(4)} * tick_;
    ready_ = unwrap({at() + kHeader, size});
    begin_ += kHeader + size;
    return true;
  }

  bool read_frame() {
    if (unread() < Frame::kHeaderSize || unread() < Frame(at()).size()) return false;
    ++datagram_.packet;
    datagram_.payload = {at(), Frame(at()).size()};
    begin_ += datagram_.payload.size();
    return ready_ = true;
  }

  // Ethernet, IPv4, UDP. False for any other packet.
  bool unwrap(Bytes packet) {
    if (packet.size() < 14 + 20 || big16(&packet[12]) != 0x0800) return false;
    const Bytes ip = packet.subspan(14);
    const size_t header = size_t{ip[0] & 0x0fu} * 4;
    const bool fragment = (big16(&ip[6]) & 0x3fff) != 0;
    if (ip[9] != 17 || fragment || header < 20 || ip.size() < header + 8) return false;
    const Bytes udp = ip.subspan(header);
    if (big16(&udp[4]) < 8) return false;
    datagram_.group = big32(&ip[16]);
    datagram_.port = big16(&udp[2]);
    datagram_.payload = udp.first(std::min<size_t>(big16(&udp[4]), udp.size())).subspan(8);
    if (datagram_.group != kNoteGroup || datagram_.port != kNotePort) [[likely]]
      return true;
    examine_note();
    return false;
  }

  // Notes count only in a file that starts with a label, which is a note of kind 0.
  [[gnu::noinline]] void examine_note() {
    constexpr size_t kKindAt = 10;
    const Bytes note = datagram_.payload;
    if (note.size() < kKindAt + 2) return;
    if (std::memcmp(note.data(), kNoteMagic.data(), kNoteMagic.size()) != 0) return;
    labelled_ |= datagram_.packet == 1 && big16(&note[kKindAt]) == 0;
    at_note_ = labelled_;
  }

  std::vector<uint8_t> buffer_;
  size_t begin_ = 0;
  size_t end_ = 0;
  Format format_ = Format::kUnread;
  bool swapped_ = false;
  bool ready_ = false;
  bool at_note_ = false;
  bool labelled_ = false;
  bool ended_ = false;
  int64_t tick_ = 1;
  Datagram datagram_;
  std::string fault_;
};

// Several readers, merged by time.
class Capture {
 public:
  explicit Capture(size_t readers) : readers_(readers) {}

  CaptureReader& reader(size_t index) { return readers_.at(index); }

  // The next datagram, valid until pop(). Null at the end, at a note(), or if hungry() needs input.
  [[gnu::always_inline]] const Datagram* peek() {
    if (readers_.size() == 1) [[likely]] {
      next_ = &readers_[0];
      return next_->peek() == CaptureReader::State::kReady ? &next_->datagram() : nullptr;
    }
    return earliest(CaptureReader::State::kReady);
  }

  void pop() { next_->pop(); }

  // The note that comes next, if one does. Nothing more is read until pop_note().
  const Datagram* note() { return earliest(CaptureReader::State::kNote); }
  void pop_note() { next_->pop_note(); }

  std::optional<size_t> hungry() {
    for (size_t index = 0; index < readers_.size(); ++index) {
      if (readers_[index].peek() == CaptureReader::State::kNeedsInput) return index;
    }
    return {};
  }

 private:
  const Datagram* earliest(CaptureReader::State wanted) {
    next_ = nullptr;
    for (CaptureReader& reader : readers_) {
      const CaptureReader::State state = reader.peek();
      if (state == CaptureReader::State::kNeedsInput) return nullptr;
      if (state == CaptureReader::State::kEnded) continue;
      if (next_ == nullptr || reader.datagram().time < next_->datagram().time) next_ = &reader;
    }
    return next_ != nullptr && next_->peek() == wanted ? &next_->datagram() : nullptr;
  }

  std::vector<CaptureReader> readers_;
  CaptureReader* next_ = nullptr;
};

}  // namespace sources
