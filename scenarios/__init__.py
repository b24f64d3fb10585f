"""What is studied: the network, the study file, periods, states and sweep points."""
