"""Integration over the mixing variable W of a mean-variance mixture."""
