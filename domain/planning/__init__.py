"""Planning or proving one period: the order of the work, and the fairness target."""
