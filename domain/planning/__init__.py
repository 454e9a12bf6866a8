"""Planning or proving one period: the order of the work, the fairness target, and the designs that a study compares."""
