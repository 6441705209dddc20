"""Simple Binary Encoding: the codec, and Binary UMDF's layouts and framing."""
