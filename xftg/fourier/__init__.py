"""One pad-transform-unpad engine, and the filters built on it."""
