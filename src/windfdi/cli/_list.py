"""windfdi list"""

from windfdi.cli._output import say


def list_all() -> None:
    """List the scenarios, methods and papers."""
    from windfdi.methods._registry import BUILT_IN
    from windfdi.papers._registry import PAPERS
    from windfdi.pipeline._resolve import installed_methods
    from windfdi.plants._catalogue import built_in_scenarios

    methods = {name: entry.summary + (" (default)" if entry.default else "") for name, entry in BUILT_IN.items()}
    methods |= {name: f"installed, from {entry.value}" for name, entry in installed_methods().items()}
    groups = {
        "Scenarios, for simulate and evaluate": built_in_scenarios(),
        "Methods, for --method": methods,
        "Papers, for reproduce": PAPERS,
    }
    width = max(len(name) for group in groups.values() for name in group)
    for title, group in groups.items():
        say(title)
        for name, summary in group.items():
            say(f"  {name:{width}}  {summary}", indent=" " * (width + 4))
        say()
