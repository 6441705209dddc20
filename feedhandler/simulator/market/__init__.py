"""The made-up market: its instruments, traders and matching, and what is true in it."""
