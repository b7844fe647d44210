"""What every compiled algorithm runs on, and how any operator enters it."""
