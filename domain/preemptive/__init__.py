"""Problem (4): the reserve shares that give a coalition its least expected cost."""
