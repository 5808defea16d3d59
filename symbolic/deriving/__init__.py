"""The steps of a derivation, from the assumptions to the elasticities."""
