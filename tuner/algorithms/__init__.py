"""The heart-rate algorithms: for each, its parameters and its stages."""
