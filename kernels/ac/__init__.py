"""The AC model: optimal power flow, power flow, outages, sensitivities and losses in tracing."""
