"""Search for the best settings, by racing them on training instances."""
