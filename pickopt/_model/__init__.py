"""What is planned and what comes of it: layouts, instances, plans and their check."""
