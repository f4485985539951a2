"""Our methods against IPOPT, in latency and time. Run it with `make benchmark`."""
