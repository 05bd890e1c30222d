"""Files in, text out, through the public API alone."""
