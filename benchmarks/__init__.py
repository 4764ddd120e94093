"""Each workload beside its peer, in one process and through the public interface."""
