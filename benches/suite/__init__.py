"""The benchmark: each workload through SQL, beside its peers, in one run."""
