"""B3's side of the TCP Replayer and the Historical Replayer."""
