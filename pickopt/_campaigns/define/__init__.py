"""What a campaign asks for: its file, instances, configurations and levels."""
