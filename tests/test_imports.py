import graphlib

import grimp


def test_no_import_leads_back_to_its_module():
    """`lint-imports` compares siblings; this also sees a circle through an `__init__.py`."""
    graph = grimp.build_graph("eclipse", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports) > 100
