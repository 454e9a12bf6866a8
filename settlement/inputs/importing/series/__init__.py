"""Time series and bids from exports, into the days' files."""
