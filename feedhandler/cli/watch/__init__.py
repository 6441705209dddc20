"""The terminal view of another process's shared memory."""
