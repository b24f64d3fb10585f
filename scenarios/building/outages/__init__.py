"""Listed contingencies and planned outages."""
