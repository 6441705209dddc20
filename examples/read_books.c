// Prints the channels and some books of a running publisher, and then their trades until it stops.
//
//   cc -I feedhandler/include examples/read_books.c -o read_books
//   ./read_books NAME SYMBOL...
#include "feedhandler.h"

#include <inttypes.h>

enum { DEPTH = 5, MOST_SYMBOLS = 64, BATCH = 256 };

static const struct timespec PAUSE = {0, 1000000};

static void check(fh_result result, const char* subject) {
  if (result == FH_OK) return;
  fprintf(stderr, "%s: %s.\n", subject, fh_explain(result));
  exit(1);
}

// The publisher may be waiting for this processor in the middle of its write.
static bool busy(fh_result result, const char* subject) {
  if (result == FH_BUSY) {
    nanosleep(&PAUSE, NULL);
    return true;
  }
  check(result, subject);
  return false;
}

static void print_quote(const char* label, int64_t price, int64_t size) {
  printf("%s %" PRId64 " at ", label, size);
  if (price == FH_NO_PRICE) {
    puts("market");
    return;
  }
  printf("%s%lld.%09lld\n", price < 0 ? "-" : "", llabs(price / FH_PRICE_SCALE),
         llabs(price % FH_PRICE_SCALE));
}

static void print_channels(const fh_feed* feed) {
  for (uint32_t index = 0; index < feed->header.channel_count; ++index) {
    fh_channel channel;
    while (busy(fh_read_channel(feed, index, &channel), feed->path))
      continue;
    const bool live = fh_alive(feed) && channel.state == FH_LIVE;
    printf("channel %s is %s\n", channel.id, live ? "live" : "not live");
  }
}

static void print_book(const fh_feed* feed, const fh_instrument* instrument) {
  fh_book book;
  fh_level bids[DEPTH], offers[DEPTH];
  while (busy(fh_read_book(feed, instrument, &book, bids, offers, DEPTH), feed->path))
    continue;
  printf("%s is %s at message %" PRIu32 "\n", instrument->symbol,
         book.stale_reason != 0 ? "STALE" : "valid", (uint32_t)book.position);
  for (uint32_t n = 0; n < book.bid_count; ++n) {
    print_quote("  bid", bids[n].price, bids[n].size);
  }
  for (uint32_t n = 0; n < book.offer_count; ++n) {
    print_quote("  offer", offers[n].price, offers[n].size);
  }
}

static void print_trades(const fh_feed* feed, fh_cursor cursor, const fh_instrument* instruments,
                         int instrument_count) {
  // Liveness is taken before the events, so that the publisher's last ones are printed too.
  for (bool alive = true; alive || cursor.next < fh_cursor_now(feed).next;) {
    alive = fh_alive(feed);
    fh_event events[BATCH];
    const uint64_t missed = cursor.missed;
    const size_t count = fh_read_events(feed, &cursor, events, BATCH);
    if (cursor.missed != missed) printf("missed %" PRIu64 " events\n", cursor.missed - missed);
    for (const fh_event* event = events; event < events + count; ++event) {
      for (const fh_instrument* one = instruments; one < instruments + instrument_count; ++one) {
        const bool ours = event->security_id == one->security_id && event->channel == one->channel;
        if (ours && event->action == 'T') print_quote(one->symbol, event->price, event->size);
      }
    }
    if (count == 0) nanosleep(&PAUSE, NULL);
  }
}

int main(int argc, char** argv) {
  const int count = argc - 2;
  if (count < 1 || count > MOST_SYMBOLS) {
    fprintf(stderr, "Usage: %s NAME SYMBOL... (up to %d)\n", argv[0], MOST_SYMBOLS);
    return 2;
  }
  setvbuf(stdout, NULL, _IOLBF, 0);
  fh_feed feed;
  check(fh_attach(&feed, argv[1]), argv[1]);
  const fh_cursor cursor = fh_cursor_now(&feed);

  print_channels(&feed);
  fh_instrument instruments[MOST_SYMBOLS];
  for (int n = 0; n < count; ++n) {
    const char* symbol = argv[2 + n];
    while (busy(fh_find(&feed, symbol, NULL, &instruments[n]), symbol))
      continue;
    print_book(&feed, &instruments[n]);
  }
  print_trades(&feed, cursor, instruments, count);
  puts(fh_restarted(&feed) ? "the publisher has restarted" : "the publisher is gone");
  fh_detach(&feed);
  return 0;
}
