"""From a history to the demand to expect: one fit, for plans and for orders."""
