"""Inputs that look misreported, and what a party may have gained by them."""
