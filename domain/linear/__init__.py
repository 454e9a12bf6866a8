"""The one wrapper of the solvers. It never lets a program be changed quietly."""
