"""Plain-Python twins of the kernels, written to be read. Tests and benchmarks compare with them.

A twin computes the same as its kernel, as directly as it can and with no regard for speed. This
package may import any of the library, and nothing in the library imports it.

=============  =================================================================================
Module         Twin of (in `netrel._core`)
=============  =================================================================================
`acyclic`      `acyclic.steps`, `acyclic.sweep`
`advice`       `supply.splits`, `supply.regions`
`conditions`   `supply.damage`, `flow.shortfall`
`cuts`         `sampling.cut_tree`
`flows`        `structures.maxflow`, `flow.aggregation`, `flow.probabilities`
`frontier`     `frontier.engine` with `frontier.partitions`
`histories`    `simulation.histories`
`isolation`    `structures.coupled`, `supply.faults`
`parts`        `flow.decomposition` with `flow.repairable`
`periods`      `simulation.periods`
`planar`       `planar.sweep` with `planar.transfers`, `planar.schedule`
`problems`     `planning.planner`, `frontier.reachability`, `frontier.truncation`, `tape.replay`,
               `tape.modular`
`products`     `products.conditions`, `products.expansion`, `products.pairwise`
`restoration`  `supply.restoration`, `supply.backfeed`, `supply.outcomes`
`risks`        `tape.conditioned`
`sites`        `sites.sweep`, `sites.outlook`
`states`       `structures`, the searches for paths and cuts in `products`, and every exact method
`subsets`      `subsets.convolution`, and the recursion that `subsets.tables` serves
=============  =================================================================================

The twins number the elements of a network as the kernels do: first the links, then the nodes, and
then the risks. So node v is the element `link_count + v`.
"""
