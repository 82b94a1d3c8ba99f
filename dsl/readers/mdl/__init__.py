"""What .mdl adds to Madonna's equations: strata, flows, events and includes."""
