"""Problem (4): one tree, with the auctions' conditions and the cost of balancing plugged in."""
