"""A client, the feed and the gateway together, with faults on both."""
