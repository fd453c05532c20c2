"""Each instrument as its bytes go, written from the protocol and not from its driver."""
