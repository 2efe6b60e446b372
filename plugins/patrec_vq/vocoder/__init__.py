"""Speech at 8 kHz to unquantised parameters, and back."""
