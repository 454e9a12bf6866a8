"""The frozen period: its grid, offers and scenarios, and the rules that it is planned under."""
