"""Models that users bring: loading, identifying, sending, fitting and saving them."""
