"""FIX 4.4 tag=value messages and an initiator's session, for any application above them."""
