"""B3's side of FIX order entry. It shares only the framing of messages with the client.

A bare section number is of the EntryPoint Messaging Guidelines 2.9.23.
"""
