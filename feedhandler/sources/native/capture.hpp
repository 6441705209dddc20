// Datagrams out of capture files. Python opens and decompresses the files and fills the buffers.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "feedhandler/sources/native/destinations.hpp"
#include "feedhandler/sources/native/layers.hpp"
#include "feedhandler/sources/native/skipped.hpp"
#include "feedhandler/sources/native/steady_reader.hpp"
#include "feedhandler/sources/native/sums_ahead.hpp"

namespace sources {

// A recording holds notes among its datagrams: packets to this address, which Python reads.
inline constexpr uint32_t kNoteGroup = 0x7f423301;  // 127.66.51.1
inline constexpr uint16_t kNotePort = 9;
inline constexpr uint64_t kNoteAddress = Datagram::address_of(kNoteGroup, kNotePort);
inline constexpr std::array<char, 8> kNoteMagic{'U', 'M', 'D', 'F', '-', 'R', 'E', 'C'};

// Memory that one thread fills while a reader works on another, and that the reader then takes
// over.
class Batch {
 public:
  std::span<uint8_t> space(size_t size) {
    if (bytes_.size() < kLead + size + kPadding) bytes_.resize(kLead + size + kPadding);
    return {bytes_.data() + kLead, size};
  }

 private:
  friend class CaptureReader;

  static constexpr size_t kLead = 1 << 16;  // for what the reader has left of the batch before

  std::vector<uint8_t> bytes_;
};

// One sequence of files, read one after another.
class CaptureReader {
 public:
  enum class State : uint8_t { kReady, kNote, kNeedsInput, kEnded };

  explicit CaptureReader(Skipped& skipped) : skipped_(&skipped) {}

  // The bytes that follow are a new file's. `file` labels its datagrams.
  void begin_file(uint32_t file, bool bare_frames) {
    begin_ = end_ = 0;
    format_ = bare_frames ? Format::kFrames : Format::kUnread;
    datagram_ = {};
    datagram_.file = file;
    labelled_ = false;
    pcap_size_ = Pcap::kFileHeader;
    foreign_packets_ = 0;
    all_read_ = false;
    fault_.clear();
  }

  // Room for at least `size` more bytes. Call filled() with the number written.
  std::span<uint8_t> space(size_t size) {
    unwrapper_.release();
    if (begin_ != 0) std::memmove(buffer_.data(), buffer_.data() + begin_, end_ - begin_);
    end_ -= std::exchange(begin_, 0);
    if (buffer_.size() < end_ + size + kPadding) buffer_.resize(end_ + size + kPadding);
    return {buffer_.data() + end_, size};
  }

  void filled(size_t size) { end_ += size; }

  // The same for `size` bytes in a batch's space, which is left free to be filled again.
  void take_over(Batch& batch, size_t size) {
    const std::span<uint8_t> content = batch.space(size);
    if (unread() > Batch::kLead) {
      std::ranges::copy(content, space(size).begin());
      return filled(size);
    }
    unwrapper_.release();
    std::copy_n(at(), unread(), content.data() - unread());
    begin_ = Batch::kLead - unread();
    end_ = Batch::kLead + size;
    buffer_.swap(batch.bytes_);
  }

  // The file has no more bytes. True if a datagram was waiting for some, and reading can go on.
  bool stop_waiting() {
    all_read_ = true;
    return format_ == Format::kInDoubt;
  }

  // There are no more files. The memory goes back, since a folder may have thousands of readers.
  void end() {
    ended_ = true;
    begin_ = end_ = 0;
    buffer_ = std::vector<uint8_t>();
    unwrapper_ = {};
    sums_ = {};
  }

  size_t unread() const { return end_ - begin_; }
  uint64_t packets() const { return datagram_.packet; }
  // What was read of the file, as large as it would be in pcap, which is how a recording knows it.
  uint64_t pcap_size() const { return pcap_size_; }
  // The file's packets of link types that can't be read, and the last such type.
  std::pair<uint64_t, uint16_t> foreign() const { return {foreign_packets_, foreign_link_}; }
  // Why the rest of the file can't be read, or empty.
  const std::string& fault() const { return fault_; }

  [[gnu::always_inline]] State peek() {
    while (!ready_) {
      if (at_note_) return State::kNote;
      if (!fault_.empty() || !read_record()) return ended_ ? State::kEnded : State::kNeedsInput;
    }
    return State::kReady;
  }

  Datagram& datagram() { return datagram_; }
  void pop() { ready_ = false; }
  void pop_note() { at_note_ = false; }

 private:
  enum class Format : uint8_t { kUnread, kPcap, kPcapng, kFrames, kInDoubt };

  const uint8_t* at() const { return buffer_.data() + begin_; }

  [[gnu::noinline]] bool refuse(std::string_view why) {
    fault_ = why;
    return false;
  }

  // False if the buffer holds no whole record.
  [[gnu::always_inline]] bool read_record() {
    if (format_ != Format::kPcap) [[unlikely]]
      return read_other_record();
    Packet packet;
    const Record record = pcap_.read({at(), unread()}, packet);
    return take(record, packet);
  }

  [[gnu::noinline]] bool read_other_record() {
    if (format_ == Format::kFrames) return read_frame();
    if (format_ == Format::kInDoubt) return settle_doubt();
    if (format_ == Format::kUnread) return read_file_header();
    Packet packet;
    const Record record = pcapng_.read({at(), unread()}, packet);
    return take(record, packet);
  }

  bool read_file_header() {
    if (unread() < Pcap::kFileHeader) return false;
    sums_ = {};
    if (Pcapng::begins(at())) {
      pcapng_ = Pcapng(datagram_.time);
      format_ = Format::kPcapng;
      return true;
    }
    if (!pcap_.open(at())) return refuse("the file's header is damaged");
    if (datagram_.packet == 0 && !Unwrapper::knows(pcap_.link())) {
      return refuse("link type " + std::to_string(pcap_.link()) +
                    " can't be read. Capture on an Ethernet interface, or with -i any");
    }
    format_ = Format::kPcap;
    begin_ += Pcap::kFileHeader;
    return true;
  }

  [[gnu::always_inline]] bool take(const Record& record, const Packet& packet) {
    if (record.fault != nullptr) return refuse(record.fault);
    begin_ += record.size;
    if (!record.is_packet) {
      if (record.is_new_file && record.size != 0) skipped_->cut_files.add(datagram_);
      if (record.is_new_file) format_ = Format::kUnread;
      return record.is_new_file || record.size != 0;
    }
    ++datagram_.packet;
    datagram_.time = packet.time;
    pcap_size_ += Pcap::kPacketHeader + packet.bytes.size();
    ready_ = unwrapper_.unwrap_plain(packet, datagram_) ||
             unwrap(packet.bytes, packet.wire_size, packet.link);
    if (ready_ && !sums_.passes(datagram_.address(), unwrapper_.sum())) [[unlikely]]
      ready_ = judge_sum();
    if (datagram_.address() == kNoteAddress && ready_) [[unlikely]] {
      ready_ = false;
      examine_note();
    }
    return true;
  }

  bool read_frame() {
    if (unread() < fast::kFrameHeader || unread() < fast::size_of(fast::frame_at(at())))
      return false;
    ++datagram_.packet;
    datagram_.payload = {at(), fast::size_of(fast::frame_at(at()))};
    begin_ += datagram_.payload.size();
    return ready_ = true;
  }

  // It takes the packet in pieces, so that the plain path can keep them in registers.
  [[gnu::noinline]] bool unwrap(Bytes bytes, uint32_t wire_size, uint16_t link) {
    using Found = Unwrapper::Found;
    const Found found = unwrapper_.unwrap({datagram_.time, bytes, wire_size, link}, datagram_);
    if (found == Found::kCut) skipped_->cuts.add(datagram_, bytes.size());
    if (found == Found::kMisjoined) skipped_->damaged.add(datagram_);
    if (found == Found::kUnknown) {
      skipped_->add_unknown(unwrapper_.unknown(), datagram_);
      if (!Unwrapper::knows(link)) {
        ++foreign_packets_;
        foreign_link_ = link;
      }
    }
    return found == Found::kDatagram;
  }

  // True if the datagram can be used now.
  [[gnu::noinline]] bool judge_sum() {
    const SumJudge::Verdict verdict = sums_.judge(datagram_, unwrapper_.sum());
    if (verdict == SumJudge::Verdict::kDamaged) skipped_->damaged.add(datagram_);
    if (verdict == SumJudge::Verdict::kLookAhead) {
      const Bytes payload = datagram_.payload;
      doubted_.assign(payload.begin(), payload.end());  // the buffer moves when it is filled
      doubted_.resize(payload.size() + kPadding);
      datagram_.payload = {doubted_.data(), payload.size()};
      format_before_doubt_ = std::exchange(format_, Format::kInDoubt);
    }
    return verdict == SumJudge::Verdict::kKeep;
  }

  bool settle_doubt() {
    const Bytes ahead{at(), unread()};
    const uint64_t address = datagram_.address();
    const SumsAhead sums = format_before_doubt_ == Format::kPcap
                               ? sums_ahead(pcap_, ahead, address)
                               : sums_ahead(pcapng_, ahead, address);
    if (sums.wants_more && !all_read_) return false;
    format_ = format_before_doubt_;
    ready_ = !sums_.is_damaged(datagram_, sums.same, sums.others);
    if (!ready_) skipped_->damaged.add(datagram_);
    return true;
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
  bool ready_ = false;
  bool at_note_ = false;
  bool labelled_ = false;
  bool ended_ = false;
  Pcap pcap_;
  uint64_t pcap_size_ = 0;
  Datagram datagram_;
  std::string fault_;
  Pcapng pcapng_;
  Unwrapper unwrapper_;
  SumJudge sums_;
  std::vector<uint8_t> doubted_;
  Format format_before_doubt_ = Format::kUnread;
  bool all_read_ = false;
  Skipped* skipped_;
  uint64_t foreign_packets_ = 0;
  uint16_t foreign_link_ = 0;
};

// Several readers, merged by time.
class Capture {
 public:
  using Reader = SteadyReader<CaptureReader>;

  explicit Capture(size_t readers) : readers_(readers, Reader(CaptureReader(skipped_))) {
    for (Reader& reader : readers_) {
      active_.push_back(&reader);
    }
  }
  Capture(const Capture&) = delete;
  Capture& operator=(const Capture&) = delete;

  CaptureReader& reader(size_t index) { return readers_.at(index).source(); }
  const Cuts& cuts() const { return skipped_.cuts; }
  const Skipped& skipped() const { return skipped_; }
  // The datagrams that pop() has counted.
  const Destinations<uint64_t>& destinations() const { return destinations_; }

  void shift(size_t index, int64_t by) {
    if (readers_.size() > 1) readers_.at(index).shift(by);
  }

  std::optional<Correction> correction() const {
    for (const Reader& each : readers_) {
      if (each.correction()) return each.correction();
    }
    return {};
  }

  std::optional<Correction> rewind() const {
    for (const Reader& each : readers_) {
      if (each.rewind()) return each.rewind();
    }
    return {};
  }

  // This reader has nothing before `time`, so until then it needs no input and costs nothing.
  void postpone(size_t index, int64_t time) {
    if (readers_.size() > 1 && std::erase(active_, &readers_.at(index)) != 0) {
      postponed_.emplace(time, &readers_.at(index));
    }
  }

  // The next datagram, valid until pop(). Null at the end, at a note(), or if hungry() needs input.
  [[gnu::always_inline]] const Datagram* peek() {
    if (readers_.size() == 1) [[likely]] {
      next_ = &readers_[0];
      return next_->peek() == Reader::State::kReady ? &next_->datagram() : nullptr;
    }
    return earliest(Reader::State::kReady);
  }

  void pop() {
    if (uint64_t* count = destinations_.at(next_->datagram().address())) ++*count;
    next_->pop();
  }

  // For a datagram that a channel took, and counts itself.
  [[gnu::always_inline]] void pop_uncounted() { next_->pop(); }

  // The note that comes next, if one does. Nothing more is read until pop_note().
  const Datagram* note() { return earliest(Reader::State::kNote); }
  void pop_note() { next_->pop_note(); }

  std::optional<size_t> hungry() {
    choose();
    if (next_ == nullptr || next_->peek() != Reader::State::kNeedsInput) return {};
    return next_ - readers_.data();
  }

 private:
  const Datagram* earliest(Reader::State wanted) {
    choose();
    return next_ != nullptr && next_->peek() == wanted ? &next_->datagram() : nullptr;
  }

  // The next reader is one that needs input, or else the earliest, or else none.
  void choose() {
    next_ = nullptr;
    for (auto each = active_.begin(); each != active_.end();) {
      Reader* reader = *each;
      const Reader::State state = reader->peek();
      if (state == Reader::State::kNeedsInput) {
        next_ = reader;
        return;
      }
      if (state == Reader::State::kEnded) {
        each = active_.erase(each);
        continue;
      }
      if (next_ == nullptr || reader->datagram().time < next_->datagram().time) next_ = reader;
      ++each;
    }
    if (postponed_.empty()) return;
    const auto [time, reader] = *postponed_.begin();
    if (next_ != nullptr && next_->datagram().time < time) return;
    postponed_.erase(postponed_.begin());
    active_.insert(std::ranges::upper_bound(active_, reader), reader);
    next_ = reader;  // it has had no input yet
  }

  Skipped skipped_;
  std::vector<Reader> readers_;
  Reader* next_ = nullptr;
  Destinations<uint64_t> destinations_;
  std::vector<Reader*> active_;  // in the order of readers_, which settles ties
  std::multimap<int64_t, Reader*> postponed_;
};

}  // namespace sources
