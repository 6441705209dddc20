"""Binary EntryPoint: FIXP for the session, and SBE for its messages."""
