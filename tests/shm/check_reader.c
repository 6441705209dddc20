// The reader of hammer.py, through feedhandler.h.
#include "feedhandler.h"

#include <assert.h>
#include <inttypes.h>
#include <signal.h>

enum { LEVELS = 32, ORDERS = 2 * LEVELS, SIZES = 31, FIRST = 3, BATCH = 128, SECOND = 1000000000 };

static volatile sig_atomic_t asked = 1;

static void ask(int number) { asked = number; }

static int64_t size_at(uint64_t sequence) { return 1 + sequence % SIZES; }

static void check_book(const fh_book* book, const fh_level* bids, const fh_level* offers) {
  if (book->stale_reason != 0 && book->bid_count + book->offer_count == 0) return;
  assert(book->bid_count == LEVELS && book->offer_count == LEVELS);
  const int64_t size = size_at(book->position);
  bool whole_slot = book->ts_recv % SECOND == (int64_t)book->position;
  for (int n = 0; n < LEVELS; ++n) {
    whole_slot &= bids[n].size == size && offers[n].size == size;
  }
  assert(whole_slot);
}

static void check_event(const fh_event* event, uint64_t place) {
  const int64_t sequence = FIRST + place / ORDERS, order = 1 + place % ORDERS;
  const bool whole_event = event->ts_recv % SECOND == sequence &&
                           event->price == order * FH_PRICE_SCALE &&
                           event->size == size_at(sequence) && (int64_t)event->order_id == order &&
                           event->sequence == sequence;
  assert(whole_event);
}

int main(int argc, char** argv) {
  const struct sigaction action = {.sa_handler = ask, .sa_flags = SA_RESTART};
  sigaction(SIGUSR1, &action, NULL);
  fh_feed feed;
  if (argc != 2 || fh_attach(&feed, argv[1]) != FH_OK) return 2;
  fh_instrument instrument;
  fh_result result;
  do {
    result = fh_find(&feed, "PETR4", NULL, &instrument);
  } while (result == FH_BUSY);
  assert(result == FH_OK);

  fh_cursor cursor = {0, 0};
  uint64_t books = 0, events = 0, position = 0;
  for (bool done = false; !done;) {
    fh_book book;
    fh_level bids[LEVELS], offers[LEVELS];
    result = fh_read_book(&feed, &instrument, &book, bids, offers, LEVELS);
    if (result == FH_BUSY) continue;
    assert(result == FH_OK);
    check_book(&book, bids, offers);

    fh_event batch[BATCH];
    const size_t count = fh_read_events(&feed, &cursor, batch, BATCH);
    for (size_t n = 0; n < count; ++n) {
      check_event(&batch[n], cursor.missed + events++);
    }
    if (book.stale_reason == 0) {
      assert(book.position >= position);
      books += book.position > position;
      position = book.position;
    } else {
      assert(book.stale_reason == FH_STALE_STOPPED);
      done = cursor.next == fh_cursor_now(&feed).next;
    }
    if (asked || done) {
      asked = 0;
      printf("%" PRIu64 " %" PRIu64 " %" PRIu64 "\n", books, events, cursor.missed);
      fflush(stdout);
    }
  }
  fh_detach(&feed);
  return 0;
}
