"""What `localize` adds to the default method because it has the whole network at hand.

Some things show only over many hops: a bias that all links share, the bending or flipping of a long
arm, and shadowing that links have in common. A live survey does without these steps.
"""
