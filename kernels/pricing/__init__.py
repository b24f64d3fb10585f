"""The kernels that turn flows and sums into money: allocation, congestion cost and payments."""
