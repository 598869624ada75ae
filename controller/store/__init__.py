"""What outlives the daemon: sessions, posted prices, waiting events and learned state, in one SQLite file."""
