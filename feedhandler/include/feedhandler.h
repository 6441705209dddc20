// Reads what `feedhandler run --shm NAME` publishes. C99 or C++11 on Linux, with GCC or Clang, and
// nothing to link. docs/shared-memory.md says what each field holds.
// No call waits for the publisher or allocates. Threads may share an fh_feed, but not an fh_cursor.
#ifndef FEEDHANDLER_H
#define FEEDHANDLER_H

#if defined(__STRICT_ANSI__) && !defined(_POSIX_C_SOURCE)
#define _POSIX_C_SOURCE 200809L
#endif

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#if !defined(O_NOFOLLOW) || !defined(CLOCK_MONOTONIC)
#error "Include feedhandler.h first, or compile with -D_POSIX_C_SOURCE=200809L"
#endif
#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || __SIZEOF_POINTER__ != 8
#error "feedhandler.h needs a little-endian 64-bit machine"
#endif

#define FH_FORMAT 1
#define FH_NO_PRICE INT64_MAX
#define FH_PRICE_SCALE INT64_C(1000000000)

typedef enum {
  FH_OK,
  FH_BUSY,    // a write got in the way of every try: call again
  FH_SYSTEM,  // see errno
  FH_NOT_A_SEGMENT,
  FH_OTHER_FORMAT,
  FH_DAMAGED,
  FH_NOT_FOUND,
  FH_AMBIGUOUS
} fh_result;

enum { FH_WAITING, FH_SYNCHRONISING, FH_LIVE, FH_GAP, FH_REPLAYING, FH_RECOVERING, FH_SILENT };
enum { FH_LISTED = 1, FH_DESCRIBED = 2, FH_DESCRIPTION_DUE = 4 };  // fh_instrument.flags
enum {                                                             // fh_book.flags
  FH_STATE_STALE = 1,
  FH_DELISTED = 2,
  FH_HAS_TRADE = 4,
  FH_HAS_HIGH = 8,
  FH_HAS_LOW = 16,
  FH_HAS_THEORETICAL_OPEN = 32
};
enum { FH_STALE_STOPPED = 12 };  // the stale_reason of a book whose publisher is gone
enum { FH_STALE_RESENDING = 13, FH_STALE_AUDIT = 14 };  // only from fh_stale_cause

typedef struct {
  char magic[8];
  uint32_t format, levels;
  uint64_t file_size, run_id;
  uint32_t channel_count, instrument_capacity;
  uint64_t ring_capacity;
  uint32_t slot_size, pid;
  int64_t started;
  uint64_t channels_offset, directory_offset, slots_offset, ring_offset;
} fh_header;

typedef struct {
  fh_header header;  // a checked copy, so nothing that the file says later can move a record
  const char* memory;
  char path[4096];
} fh_feed;

typedef struct {
  char id[48];
  uint64_t number;
  uint64_t state, last_seq, stale_books;  // as of the last heartbeat
} fh_channel;

typedef struct {
  uint64_t slot, security_id;
  uint16_t channel, channel_index;
  uint32_t flags;
  char symbol[40];
  int64_t tick_size, multiplier, strike;  // these and the rest only with FH_DESCRIBED
  uint32_t maturity;
  char currency[4], group[16], security_type[16], asset[16], isin[16], description[96];
} fh_instrument;

typedef struct {
  int64_t price, size, orders;
} fh_level;

typedef struct {
  int64_t price, size, time;
} fh_mark;

typedef struct {
  uint64_t position;  // the book is as of message (uint32_t)position
  uint64_t security_id;
  uint32_t stale_reason;  // trust the book only if this is 0
  uint32_t flags, status, phase;
  int64_t auction_end;
  uint32_t bid_count, offer_count, source_depth, reserved1;
  fh_mark trade;
  uint64_t trade_id;
  uint32_t buyer, seller, conditions, reserved2;
  fh_mark high, low, theoretical_open;
  int64_t ts_recv;
} fh_book;

// The trading session of a book and of its last trade: 1 regular, 6 after hours, 0 not told.
static inline uint32_t fh_session(const fh_book* book) { return book->reserved1 & 0xffff; }
static inline uint32_t fh_trade_session(const fh_book* book) { return book->reserved1 >> 16; }

typedef struct {
  int64_t ts_event, ts_recv;
  uint64_t security_id;
  int64_t price, size;
  uint64_t order_id;
  uint32_t sequence, buyer, seller, position, detail, conditions;
  uint16_t channel;
  char action, side;
  uint8_t flags;
  char stream, kind;
  int8_t exponent;
} fh_event;

// A place in the events. A zeroed one is at the run's first.
typedef struct {
  uint64_t next;
  uint64_t missed;  // how many in all were overwritten before they were read
} fh_cursor;

// Names that end in an underscore are private.
enum { FH_HEADER_ = 256, FH_STATE_ = 128, FH_HEARTBEAT_ = 136, FH_COUNT_ = 144, FH_RUNNING_ = 1 };
enum { FH_CHANNEL_ = 384, FH_NUMBER_ = 8, FH_ID_ = 16, FH_HEALTH_ = 64, FH_ENTRY_ = 256 };
enum { FH_SLOT_ = 192, FH_CLAIMED_ = 0, FH_PUBLISHED_ = 8, FH_RECORDS_ = 64 };
enum { FH_TRIES_ = 1000, FH_HEARTBEAT_LIFE_ = 1500000000 };
typedef char fh_sizes_match_[sizeof(fh_header) == 96 && sizeof(fh_instrument) == FH_ENTRY_ &&
                                     8 + sizeof(fh_book) == FH_SLOT_ && sizeof(fh_event) == 80
                                 ? 1
                                 : -1];

static inline uint64_t fh_min_(uint64_t a, uint64_t b) { return a < b ? a : b; }

static inline uint64_t fh_load_(const fh_feed* feed, uint64_t at) {
  return __atomic_load_n((const uint64_t*)(const void*)(feed->memory + at), __ATOMIC_ACQUIRE);
}

static inline void fh_copy_(const fh_feed* feed, uint64_t at, void* out, size_t size) {
  for (size_t done = 0; done < size; done += 8) {
    const uint64_t word = fh_load_(feed, at + done);
    memcpy((char*)out + done, &word, 8);
  }
}

// Whether what was copied since `version` was loaded from `at` is whole.
static inline bool fh_whole_(const fh_feed* feed, uint64_t at, uint64_t version) {
  return version % 2 == 0 && fh_load_(feed, at) == version;
}

static inline bool fh_record_(const fh_feed* feed, uint64_t at, void* out, size_t size) {
  for (int tries = 0; tries < FH_TRIES_; ++tries) {
    const uint64_t version = fh_load_(feed, at);
    fh_copy_(feed, at + 8, out, size);
    if (fh_whole_(feed, at, version)) return true;
  }
  memset(out, 0, size);
  return false;
}

static inline bool fh_consistent_(const fh_header* h) {
  const uint64_t slots = h->instrument_capacity, events = h->ring_capacity;
  return h->levels >= 1 && h->levels <= 1000 && h->channel_count >= 1 &&
         h->channel_count <= 65535 && slots >= 1 && slots <= 1 << 24 && events >= 1 &&
         events <= UINT64_C(1) << 32 && (events & (events - 1)) == 0 &&
         h->slot_size == (FH_SLOT_ + 2 * sizeof(fh_level) * h->levels + 63) / 64 * 64 &&
         h->channels_offset == FH_HEADER_ &&
         h->directory_offset == FH_HEADER_ + (uint64_t)FH_CHANNEL_ * h->channel_count &&
         h->slots_offset == h->directory_offset + FH_ENTRY_ * slots &&
         h->ring_offset == h->slots_offset + h->slot_size * slots &&
         h->file_size == h->ring_offset + FH_RECORDS_ + sizeof(fh_event) * events;
}

// Whether nobody but a publisher can have written the file. Another user's is taken, since a
// service publishes for others, unless FEEDHANDLER_SHM_OWNER has the id of the one to expect.
static inline bool fh_trusted_(const struct stat* status) {
  const char* expected = getenv("FEEDHANDLER_SHM_OWNER");
  char owner[24];
  snprintf(owner, sizeof owner, "%lu", (unsigned long)status->st_uid);
  if (expected != NULL && *expected != '\0' && strcmp(expected, owner) != 0) return false;
  const bool ours = status->st_uid == geteuid() || status->st_uid == 0;
  return (status->st_mode & (ours ? S_IWOTH : S_IWOTH | S_IWGRP)) == 0;
}

static inline fh_result fh_check_(int file, fh_header* header) {
  struct stat status;
  if (fstat(file, &status) != 0) return FH_SYSTEM;
  if (!S_ISREG(status.st_mode) || read(file, header, sizeof *header) != (ssize_t)sizeof *header ||
      memcmp(header->magic, "FEEDHSHM", sizeof header->magic) != 0) {
    return FH_NOT_A_SEGMENT;
  }
  if (!fh_trusted_(&status)) {
    errno = EPERM;
    return FH_SYSTEM;
  }
  if (header->format != FH_FORMAT) return FH_OTHER_FORMAT;
  const bool whole = fh_consistent_(header) && (uint64_t)status.st_size == header->file_size;
  return whole ? FH_OK : FH_DAMAGED;
}

// Checks the file, and maps it unless `memory` is NULL.
static inline fh_result fh_open_(const char* path, fh_header* header, const char** memory) {
  const int file = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  if (file < 0) return FH_SYSTEM;
  fh_result result = fh_check_(file, header);
  if (result == FH_OK && memory != NULL) {
    void* mapped = mmap(NULL, header->file_size, PROT_READ, MAP_SHARED, file, 0);
    result = mapped == MAP_FAILED ? FH_SYSTEM : FH_OK;
    if (result == FH_OK) *memory = (const char*)mapped;
  }
  const int cause = errno;
  close(file);
  errno = cause;
  return result;
}

// The cause and the remedy. For FH_SYSTEM, call it before errno changes.
static inline const char* fh_explain(fh_result result) {
  static const char* const texts[] = {
      "no error",
      "the record is being written. Try again",
      "there is no such segment. Check the name, or start `feedhandler run --shm`",
      "the file is no segment. Check the name",
      "the segment has another format. Compile with the publisher's feedhandler.h",
      "the segment is damaged. Restart the publisher",
      "no such instrument or channel is published. Check the name, or wait for its definition",
      "the symbol names several instruments. Name the channel"};
  if (result == FH_SYSTEM && errno == EPERM) {
    return "others can write to the segment, or its owner is not FEEDHANDLER_SHM_OWNER. Check "
           "who made it, and restart the publisher";
  }
  return result == FH_SYSTEM && errno != ENOENT ? strerror(errno) : texts[result];
}

// Maps a segment read-only. A name with a '/' is a path. Only after FH_OK may the feed be read.
static inline fh_result fh_attach(fh_feed* feed, const char* name) {
  const char* folder = getenv("FEEDHANDLER_SHM_DIR");
  if (folder == NULL || *folder == '\0') folder = "/dev/shm";
  memset(feed, 0, sizeof *feed);
  const int length = strchr(name, '/') != NULL ? snprintf(feed->path, sizeof feed->path, "%s", name)
                                               : snprintf(feed->path, sizeof feed->path,
                                                          "%s/feedhandler-%s", folder, name);
  if ((size_t)length >= sizeof feed->path) {
    errno = ENAMETOOLONG;
    return FH_SYSTEM;
  }
  return fh_open_(feed->path, &feed->header, &feed->memory);
}

static inline void fh_detach(fh_feed* feed) {
  if (feed->memory != NULL) munmap((void*)(uintptr_t)feed->memory, feed->header.file_size);
  feed->memory = NULL;
}

// False once the publisher has stopped, died, hung or been replaced.
static inline bool fh_alive(const fh_feed* feed) {
  const uint64_t heartbeat = fh_load_(feed, FH_HEARTBEAT_);
  struct timespec time;
  if (fh_load_(feed, FH_STATE_) != FH_RUNNING_ || clock_gettime(CLOCK_MONOTONIC, &time) != 0) {
    return false;
  }
  const uint64_t now = (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
  // A heartbeat far ahead is from before a reboot.
  return (now > heartbeat ? now - heartbeat : heartbeat - now) < FH_HEARTBEAT_LIFE_;
}

// Whether a new run has the name, so that it is time to attach again. It opens the file.
static inline bool fh_restarted(const fh_feed* feed) {
  fh_header header;
  return fh_open_(feed->path, &header, NULL) == FH_OK && header.run_id != feed->header.run_id;
}

// `index` is below header.channel_count. A record that a dead publisher left half written reads
// as FH_WAITING.
static inline fh_result fh_read_channel(const fh_feed* feed, uint32_t index, fh_channel* channel) {
  if (index >= feed->header.channel_count) return FH_NOT_FOUND;
  const uint64_t at = feed->header.channels_offset + (uint64_t)FH_CHANNEL_ * index;
  uint64_t health[3];
  const bool whole = fh_record_(feed, at + FH_HEALTH_, health, sizeof health);
  fh_copy_(feed, at + FH_ID_, channel->id, sizeof channel->id);
  channel->id[sizeof channel->id - 1] = '\0';
  channel->number = fh_load_(feed, at + FH_NUMBER_);
  channel->state = health[0];
  channel->last_seq = health[1];
  channel->stale_books = health[2];
  if (channel->state > FH_SILENT) return FH_DAMAGED;
  return whole || !fh_alive(feed) ? FH_OK : FH_BUSY;
}

// How many slots are in use. It grows during the day, and includes delisted instruments.
static inline uint32_t fh_instrument_count(const fh_feed* feed) {
  return (uint32_t)fh_min_(fh_load_(feed, FH_COUNT_), feed->header.instrument_capacity);
}

// An entry that a dead publisher left half written reads as not FH_LISTED.
static inline fh_result fh_read_instrument(const fh_feed* feed, uint32_t slot, fh_instrument* out) {
  if (slot >= fh_instrument_count(feed)) return FH_NOT_FOUND;
  const uint64_t at = feed->header.directory_offset + (uint64_t)FH_ENTRY_ * slot;
  const bool whole = fh_record_(feed, at, (char*)out + 8, sizeof *out - 8);
  out->slot = slot;
#define FH_END_(text) out->text[sizeof out->text - 1] = '\0'
  FH_END_(symbol), FH_END_(currency), FH_END_(group), FH_END_(security_type);
  FH_END_(asset), FH_END_(isin), FH_END_(description);
#undef FH_END_
  if (out->channel_index >= feed->header.channel_count) return FH_DAMAGED;
  return whole || !fh_alive(feed) ? FH_OK : FH_BUSY;
}

// Finds a listed symbol on the channel with this id, or on any if that is NULL. It reads the whole
// directory, so keep the result: an instrument has its slot for the whole run.
static inline fh_result fh_find(const fh_feed* feed, const char* symbol, const char* channel,
                                fh_instrument* out) {
  fh_result found = FH_NOT_FOUND;
  memset(out, 0, sizeof *out);
  for (uint32_t slot = 0; slot < fh_instrument_count(feed); ++slot) {
    fh_instrument one;
    const fh_result result = fh_read_instrument(feed, slot, &one);
    if (result != FH_OK) return result;
    if (!(one.flags & FH_LISTED) || strcmp(one.symbol, symbol) != 0) continue;
    const uint64_t at = feed->header.channels_offset + (uint64_t)FH_CHANNEL_ * one.channel_index;
    if (channel != NULL && strncmp(feed->memory + at + FH_ID_, channel, 48) != 0) continue;
    if (found == FH_OK) return FH_AMBIGUOUS;
    *out = one;
    found = FH_OK;
  }
  return found;
}

// Reads a book and up to `depth` levels of each side. Unless the result is FH_OK, the book is empty
// and stale. So is one that a dead publisher left half written.
static inline fh_result fh_read_book(const fh_feed* feed, const fh_instrument* instrument,
                                     fh_book* book, fh_level* bids, fh_level* offers,
                                     uint32_t depth) {
  const fh_header* header = &feed->header;
  const bool known = instrument->slot < fh_instrument_count(feed) &&
                     instrument->channel_index < header->channel_count;
  const uint64_t at = header->slots_offset + header->slot_size * instrument->slot;
  const uint64_t channel =
      header->channels_offset + (uint64_t)FH_CHANNEL_ * instrument->channel_index;
  const uint64_t side_size = sizeof(fh_level) * header->levels;
  const uint64_t room = fh_min_(depth, header->levels);
  fh_result result = known ? FH_BUSY : FH_NOT_FOUND;
  for (int tries = 0; result == FH_BUSY && tries < FH_TRIES_; ++tries) {
    // First, because the writer stores it after the slots: the slot is then at least this new.
    const uint64_t position = fh_load_(feed, channel);
    const uint64_t version = fh_load_(feed, at);
    fh_copy_(feed, at + 8, book, sizeof *book);
    const bool fits = book->bid_count <= header->levels && book->offer_count <= header->levels;
    book->bid_count = (uint32_t)fh_min_(book->bid_count, room);
    book->offer_count = (uint32_t)fh_min_(book->offer_count, room);
    fh_copy_(feed, at + FH_SLOT_, bids, sizeof(fh_level) * book->bid_count);
    fh_copy_(feed, at + FH_SLOT_ + side_size, offers, sizeof(fh_level) * book->offer_count);
    if (position > book->position) book->position = position;
    if (fh_whole_(feed, at, version)) result = fits ? FH_OK : FH_DAMAGED;
  }
  // In a later run the slot may be another instrument's.
  if (result == FH_OK && book->security_id != instrument->security_id) result = FH_NOT_FOUND;
  if (result != FH_OK) {
    memset(book, 0, sizeof *book);
    book->security_id = instrument->security_id;
  }
  const bool alive = fh_alive(feed);
  if (result != FH_OK || !alive) {
    book->stale_reason = FH_STALE_STOPPED;
    book->flags |= FH_STATE_STALE;
  }
  return result == FH_BUSY && !alive ? FH_OK : result;
}

// Why a book is stale, or 0. It has reasons for which stale_reason gives only the nearest.
static inline uint32_t fh_stale_cause(const fh_book* book) {
  const bool finer = book->reserved2 != 0 && book->stale_reason != FH_STALE_STOPPED;
  return finer ? book->reserved2 : book->stale_reason;
}

// A cursor for the events from now on.
static inline fh_cursor fh_cursor_now(const fh_feed* feed) {
  const fh_cursor cursor = {fh_load_(feed, feed->header.ring_offset + FH_PUBLISHED_), 0};
  return cursor;
}

// Copies up to `room` whole events in order, and returns how many. Any that this call adds to
// cursor->missed came just before them.
static inline size_t fh_read_events(const fh_feed* feed, fh_cursor* cursor, fh_event* events,
                                    size_t room) {
  const uint64_t ring = feed->header.ring_offset, capacity = feed->header.ring_capacity;
  const uint64_t end = fh_load_(feed, ring + FH_PUBLISHED_);
  if (cursor->next >= end) return 0;
  const uint64_t first = end - fh_min_(end - cursor->next, capacity);
  const size_t count = fh_min_(room, end - first);
  for (size_t n = 0; n < count; ++n) {
    const uint64_t record = (first + n) & (capacity - 1);
    fh_copy_(feed, ring + FH_RECORDS_ + sizeof(fh_event) * record, &events[n], sizeof(fh_event));
  }
  const uint64_t claimed = fh_load_(feed, ring + FH_CLAIMED_);
  const uint64_t intact = claimed - fh_min_(claimed, capacity);
  const size_t torn = fh_min_(count, intact - fh_min_(intact, first));
  if (torn != 0) memmove(events, events + torn, sizeof(fh_event) * (count - torn));
  cursor->missed += first - cursor->next + torn;
  cursor->next = first + count;
  return count - torn;
}

#endif  // FEEDHANDLER_H
