"""From flows and sums to money: allocation, congestion cost and LRIC."""
