"""The compiled evolutionary loop, and the seam through which operators enter it."""
