"""The stored runs of a campaign."""
