"""A second, plain implementation of docs/methods.md, to check gridtoll against. See README.md."""
