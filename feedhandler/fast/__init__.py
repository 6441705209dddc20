"""The FIX/FAST encoding: its templates, framing, decoder and encoder."""
