"""`tieline study`: a range of days under four designs, and whose money the difference is."""
