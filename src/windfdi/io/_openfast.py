"""OpenFAST's binary output."""

import polars as pl

from windfdi.core._errors import import_extra


def read_outb(path: str) -> tuple[pl.DataFrame, list[str]]:
    reader = import_extra("openfast_io.FAST_output_reader", "openfast", "Reading an OpenFAST .outb file")
    data, info = reader.load_binary_output(path)[:2]
    return pl.DataFrame(data, schema=info["attribute_names"], orient="row"), info["attribute_units"]
