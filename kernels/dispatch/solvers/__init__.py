"""The three solvers of the DC OPF. Each does something that the other two cannot.

- `newton` solves every dispatch. No other has the quadratic term that makes ties, and so the flows
  that are charged for, unique.
- `simplex` re-solves a period with one limit doubled, which the economic LRIC does for every limit
  that binds. It needs costs and prices alone, and on 1,354 buses is 3.9 times quicker at that
  than `newton` (`python -m benchmarks.targets solvers`). These solves are up to half of such a run.
- `highs` takes a period in which the Newton search stalls, so that no period ends a run. `simplex`
  cannot: it has neither quadratic costs nor limits that may be exceeded.
"""
