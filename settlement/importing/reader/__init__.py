"""The parts that all formats use: a download's files, tables, XML documents, and the time axis."""
