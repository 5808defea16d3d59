"""Branch and bound on real levels, or on the review period."""

from ...bands.proof import prove as prove
