"""Settling one period: rule (10), and the gain by cause."""
