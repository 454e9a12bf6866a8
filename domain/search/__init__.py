"""Problem (4): the shares that give a coalition its least expected cost, while each auction clears on its own terms.

docs/the-search.md explains the method. From the outside in, its parts are:

    solver        what the planner calls; it enters all results in the `book` of costs and bounds
    tree_method   a tree for each coalition; `strategy` chooses what plugs in, and `workbench` puts it together
    tree          branch and bound, with `branching` to pick a flag and `polishing` to find good schedules
    relaxation    the linear program at each node: an `outline` of the auctions within a `freedom`, plus `balancing`
    conditions    what makes an auction's solution its optimum; `box` has those for a flow-based market
    separation    problem (9): the search for a coalition that objects to a split
    reference     the paper's mixed-integer program, to check all this against
"""
