"""FIX EntryPoint, with its drop copy and admin sessions, and Trader."""
