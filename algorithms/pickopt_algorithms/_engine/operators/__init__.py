"""From the name or function that a user gives to something that a kernel can call."""
