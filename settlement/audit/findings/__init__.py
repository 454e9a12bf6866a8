"""`audit findings`: what a regulator should look at, with the money at stake."""
