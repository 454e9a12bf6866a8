"""Closing a month: what each party is billed, its invoice or credit note, and the payments."""
