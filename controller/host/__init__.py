"""What the daemon needs of the machine: ports, TLS, threads, the log and systemd."""
