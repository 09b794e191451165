"""creditrho read"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import check_not_input, history_options, out_option


@click.command("read")
@history_options
@out_option
def command(out: Path | None, **reading: Any) -> None:
    """Show a history as it is understood.

    DATA is a CSV, Excel or Parquet file, or example:moodys or example:quarterly.
    """
    from creditrho.cli.streams import read_history, write_table

    check_not_input(out, reading["data"])
    write_table(read_history(**reading).to_frame(), out)
