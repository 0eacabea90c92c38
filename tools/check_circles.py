"""Fails if modules import each other in a circle, even inside a function or only for types."""

import sys
from graphlib import CycleError, TopologicalSorter

import grimp

graph = grimp.build_graph("groundswell", cache_dir=None)
imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
try:
    TopologicalSorter(imports).prepare()
except CycleError as error:
    sys.exit(f"these modules import each other in a circle: {' -> '.join(reversed(error.args[1]))}")
print(f"No circle among {len(imports)} modules.")
