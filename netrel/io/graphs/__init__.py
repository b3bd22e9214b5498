"""The formats of graph tools: GML, GraphML, node-link JSON and NetworkX's edge lists."""
