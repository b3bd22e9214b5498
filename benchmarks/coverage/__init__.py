"""The coverage study: how often the estimators' 95% intervals hold the true value.

A *family* is a function that draws a random case from a NumPy generator. An *estimator* takes a
case and a seed, runs one sampled analysis, and returns its intervals beside the true values.
`study` runs the two together, and `bench_coverage.py` lists which estimator meets which families.

A family's name seeds its generator. To rename a family, or to reorder its draws, therefore changes
its cases and the figures in `docs/measurements.md`. The ranges of the draws only give each family
the shape that its docstring describes, at sizes for which the true value can be computed.

=============  ================================================================
Module         Families and estimators for
=============  ================================================================
`states`       `reliability`; several other modules reuse these families
`misleading`   Networks that fail through very many large cuts
`repairable`   `availability`, `importance` and `supply`
`histories`    `simulate` with `rare=True`
`periods`      `simulate_supply`
`conditions`   `adequacy` and `hazard`
`bottlenecks`  `adequacy`, on networks with too many bottlenecks to list
`flows`        `flow_availability` and `Delivers`
`trunks`       `hazard`, where rare damage causes much of the loss
=============  ================================================================
"""
