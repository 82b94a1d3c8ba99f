"""Many runs of one model: in vector lanes, on threads, or on a cluster."""
