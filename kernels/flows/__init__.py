"""What happens to solved flows: tracing, outages, forecast errors and peaks."""
