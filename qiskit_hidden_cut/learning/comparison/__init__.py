"""What differs from the circuit that was intended."""
