"""Storage outputs and statuses, and the prices and congestion cost that go with them."""
