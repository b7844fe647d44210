"""What a problem and an algorithm must offer, their settings, and the registry."""
