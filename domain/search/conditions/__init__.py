"""Why an auction's solution is its optimum. Each kind of conditions refuses a market that it cannot describe."""
