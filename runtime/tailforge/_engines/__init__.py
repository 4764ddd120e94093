"""The ways to compute a tail. An engine knows the protocols of `_model`, and no family."""
