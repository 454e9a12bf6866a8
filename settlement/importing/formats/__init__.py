"""The readers of other people's formats, one module for each. They know nothing of the market."""
