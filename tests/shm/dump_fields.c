// Prints what feedhandler.h reads of a symbol and of the first trade, a field on each line.
#include "feedhandler.h"

#define NUMBER(field) printf(#field "=%lld\n", (long long)field)
#define TEXT(field) printf(#field "=%s\n", field)

int main(int argc, char** argv) {
  fh_feed feed;
  fh_channel channel;
  fh_instrument instrument;
  fh_book book;
  fh_level bid, offer;
  if (argc != 4 || fh_attach(&feed, argv[1]) || fh_read_channel(&feed, 0, &channel) ||
      fh_find(&feed, argv[2], argv[3], &instrument) ||
      fh_read_book(&feed, &instrument, &book, &bid, &offer, 1)) {
    return 1;
  }
  NUMBER(feed.header.run_id);
  TEXT(channel.id), NUMBER(channel.state), NUMBER(channel.last_seq);
  NUMBER(instrument.security_id), NUMBER(instrument.tick_size), TEXT(instrument.currency);
  TEXT(instrument.group), TEXT(instrument.asset), TEXT(instrument.description);
  NUMBER(book.position), NUMBER(book.stale_reason), NUMBER(book.bid_count);
  NUMBER(fh_stale_cause(&book));
  NUMBER(book.trade.price), NUMBER(book.trade_id), NUMBER(book.high.price);

  fh_cursor cursor = {0, 0};
  fh_event event;
  while (fh_read_events(&feed, &cursor, &event, 1) == 1) {
    if (event.action != 'T') continue;
    NUMBER(event.ts_event), NUMBER(event.ts_recv), NUMBER(event.security_id), NUMBER(event.price);
    NUMBER(event.size), NUMBER(event.order_id), NUMBER(event.sequence), NUMBER(event.channel);
    NUMBER(event.flags), NUMBER(event.exponent);
    break;
  }
  fh_detach(&feed);
  return 0;
}
