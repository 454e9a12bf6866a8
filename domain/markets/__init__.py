"""The reserve, day-ahead and balancing markets, their prices and their surpluses."""
