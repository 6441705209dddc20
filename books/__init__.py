"""What the market looks like: books, instruments, states, statistics and the event record.

Programs import these names from ``feedhandler``.
"""
