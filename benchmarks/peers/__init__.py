"""Other tools on the same work as gridtoll, each in a virtual environment of its own."""
