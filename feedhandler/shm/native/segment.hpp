// A mapped segment, and where each record is in it.
#pragma once

#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <stdexcept>
#include <system_error>

#include "feedhandler/shm/native/layout.hpp"

namespace shm {

class Segment {
 public:
  // Throws std::invalid_argument, with the cause, unless the file is a whole segment. The header
  // is checked and kept as a copy, so nothing that the file says later can move a record.
  Segment(int file, bool writable)
      : header_(checked_header(file)),
        memory_(map(file, header_.file_size, writable)),
        ring_(memory_ + header_.ring_offset, header_.ring_capacity) {}
  Segment(const Segment&) = delete;
  ~Segment() { munmap(memory_, header_.file_size); }

  const Header& header() const { return header_; }
  Shape shape() const { return shape_of(header_); }
  Ring& ring() { return ring_; }
  Pulse& pulse() const { return *reinterpret_cast<Pulse*>(memory_ + kPulseOffset); }

  // From a segment of the same shape, while nobody writes to it and nobody reads this one.
  void copy_ring(const Segment& from) {
    const size_t at = header_.ring_offset;
    std::memcpy(memory_ + at, from.memory_ + at, header_.file_size - at);
  }

  ChannelRecord& channel(size_t index) const {
    return *reinterpret_cast<ChannelRecord*>(
        record(header_.channels_offset, sizeof(ChannelRecord), index, header_.channel_count));
  }

  Seqlock health(size_t index) const { return Seqlock(&channel(index).health_version); }

  Seqlock entry(size_t index) const {
    return Seqlock(
        record(header_.directory_offset, kEntrySize, index, header_.instrument_capacity));
  }

  Seqlock slot(size_t index) const {
    return Seqlock(
        record(header_.slots_offset, header_.slot_size, index, header_.instrument_capacity));
  }

 private:
  static Shape shape_of(const Header& header) {
    return {header.levels, header.channel_count, header.instrument_capacity, header.ring_capacity};
  }

  static Header checked_header(int file) {
    Header header;
    if (pread(file, &header, sizeof header, 0) != sizeof header || header.magic != kMagic) {
      throw std::invalid_argument("it does not begin as a segment does");
    }
    if (header.format != kFormat) {
      throw std::invalid_argument("it has format " + std::to_string(header.format) +
                                  ", and this version reads " + std::to_string(kFormat));
    }
    const Shape shape = shape_of(header);
    if (!shape.valid() || header != shape.header(header.run_id, header.pid, header.started)) {
      throw std::invalid_argument("its header is damaged");
    }
    struct stat status;
    if (fstat(file, &status) != 0 || static_cast<uint64_t>(status.st_size) != header.file_size) {
      throw std::invalid_argument("it is not as long as its header says");
    }
    return header;
  }

  static char* map(int file, size_t size, bool writable) {
    void* memory =
        mmap(nullptr, size, PROT_READ | (writable ? PROT_WRITE : 0), MAP_SHARED, file, 0);
    if (memory == MAP_FAILED) throw std::system_error(errno, std::generic_category());
    // The writer takes its page faults now, instead of while a datagram waits.
    const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
    for (size_t at = 0; writable && at < size; at += page) {
      volatile char* byte = static_cast<char*>(memory) + at;
      *byte = *byte;
    }
    return static_cast<char*>(memory);
  }

  char* record(size_t offset, size_t size, size_t index, size_t count) const {
    if (index >= count) throw std::out_of_range("the segment has no such record");
    return memory_ + offset + index * size;
  }

  Header header_;
  char* memory_;
  Ring ring_;
};

}  // namespace shm
