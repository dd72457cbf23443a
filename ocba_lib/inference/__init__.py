"""What a selection is after, and how sure of its answer the runs allow us to be.

==============  =======  ==================================================================
File            Chapter  What it holds
==============  =======  ==================================================================
goal.py         7        `Goal`: what counts as a correct selection, and when to stop
confidence.py   7        the posterior probability that the leader is the best
feasibility.py  7        the same probability, when the best design must keep to limits
guarantee.py    8        bounds on the gaps that hold however often we look at the runs
safeguards.py   8        reasons to delay a stop when the outputs may not be normal
==============  =======  ==================================================================

A posterior probability is an estimate. Only ``guarantee.py`` promises how often it can be wrong.
"""
