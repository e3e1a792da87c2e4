"""windfdi inspect"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from windfdi.cli import _options as options
from windfdi.cli._output import note, print_json, say
from windfdi.cli._paths import check_outputs, check_recordings


@options.reads_files
def inspect(
    files: options.Files,
    *,
    reading: Any,
    as_json: options.Json = False,
    write_map: Annotated[
        Path | None, Option("--write-map", metavar="FILE.toml", help="Write the column map, to edit and give to --map.")
    ] = None,
) -> None:
    """Show how files are read: columns, units, rate, gaps.

    FILE is a recording, or a folder or a zip of them.
    """
    from windfdi.io import _inspect

    check_recordings(files)
    check_outputs([write_map], [*files, reading.events])
    inspections = _inspect.inspect(files, reading)
    if as_json:
        described = [inspection.to_dict() for inspection in inspections]
        print_json(described[0] if len(described) == 1 else {"recordings": described})
    else:
        from windfdi.cli._tables import print_table

        for inspection in inspections:
            say("\n".join(inspection.summary) + "\n")
            for table in inspection.tables:
                print_table(table)
            for text in inspection.notes:
                say(f"note: {text}", indent="  ")
    if write_map:
        _inspect.write_map(inspections, write_map)
        note(f"Wrote {write_map}")
