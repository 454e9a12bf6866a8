"""The records as they lie in the log: one module for each format, and the converters to the working classes."""
