"""Whether what we hold is complete, and how to get the rest.

Nothing here touches a socket or a clock: bytes and time go in, and actions come out.
"""
