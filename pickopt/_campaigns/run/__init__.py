"""Make a campaign's runs, in local processes or on a cluster."""
