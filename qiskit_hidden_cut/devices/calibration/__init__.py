"""What a device reports, and the timing, the noise and the means that follow for a circuit."""
