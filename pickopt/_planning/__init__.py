"""From an instance to a plan: the wave, the strategies and their blocks, and batching."""
