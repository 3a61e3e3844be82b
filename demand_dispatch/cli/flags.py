"""Flags that several commands share, defined once so that they mean the same everywhere.

    def command(*, file: FileFlags, out: Out = DEFAULT_OUT, as_json: Json = False) -> None: ...

A parameter whose type is a dataclass stands for all of that class's flags.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from demand_dispatch import defaults
from demand_dispatch.cli.monitor import NoteTaker
from demand_dispatch.defaults import PASSWORD_VARIABLE

if TYPE_CHECKING:
    from demand_dispatch.reading import FileOptions, Samples, TimeSeries
    from gateway.mqtt.connection import BrokerAddress

DEFAULT_OUT = Path("out")
DEFAULT_SEED = defaults.SEED

Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object; all else goes to standard error.")
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
Seed = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, help="The same seed gives the same result.")
]
Design = Annotated[
    Path | None,
    typer.Option(
        "--design", metavar="FILE", help="The grid and its control, in TOML. Flags override it."
    ),
]
Cutoff = Annotated[
    float | None,
    typer.Option(
        "--cutoff", metavar="RAD_S", help="Loads serve below this frequency; 0.013 unless given."
    ),
]
Rho = Annotated[
    float | None,
    typer.Option(
        "--rho", metavar="X", help="The share of their band that fridges serve; 1 unless given."
    ),
]
Area = Annotated[
    str, typer.Option("--area", metavar="NAME", help="The grid area, which names the MQTT topics.")
]


@dataclass(frozen=True)
class FileFlags:
    """How to read a time series. Each field is the keyword of that name in `read_series`."""

    column: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The column: a unique part of its name, or its number from 1."
        ),
    ] = None
    minus: Annotated[
        str | None, typer.Option(metavar="NAME", help="Another column, to subtract from it.")
    ] = None
    file_step_s: Annotated[
        float | None, typer.Option(metavar="S", help="The step of a file that has no times.")
    ] = None
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Where in the file to begin, such as 2015-07-01T06:00."),
    ] = None
    hours: Annotated[
        float | None,
        typer.Option(metavar="H", help="How many hours to use; by default, the whole file."),
    ] = None
    invert: Annotated[
        bool, typer.Option("--invert", help="Change the sign of the values, as PJM's signals need.")
    ] = False
    unit: Annotated[
        str | None,
        typer.Option("--unit", metavar="UNIT", help="The values' unit, such as kW, MWh, C or Hz."),
    ] = None
    max_gap_s: Annotated[
        float | None,
        typer.Option(metavar="S", help="Bridge gaps up to this long; by default, short ones only."),
    ] = None
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="One sheet, table or file of an archive.")
    ] = None
    entity: Annotated[
        str | None, typer.Option(metavar="NAME", help="One sensor or region of a table of several.")
    ] = None
    time_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of times, if it is not found.")
    ] = None
    time_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="For times as numbers: ns, us, ms, s, min, h or d."),
    ] = None
    day_first: Annotated[
        bool | None,
        typer.Option("--day-first/--month-first", help="How to read a date such as 01/02/2024."),
    ] = None
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Whose clock changes the times follow; UTC for none."),
    ] = None
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The decimal mark: point or comma.")
    ] = None
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1251.")
    ] = None

    def keywords(self) -> "FileOptions":
        return cast("FileOptions", asdict(self))

    def read(self, path: Path, *, to_unit: str | None = None) -> "TimeSeries":
        """The series in `path`. What the reader had to assume or bridge is shown to the user."""
        from demand_dispatch.library.series import load_series

        return load_series(path, "path", self.keywords() | {"to_unit": to_unit}, NoteTaker())

    def read_samples(self, path: Path, *, prefer: Sequence[str] = ()) -> "Samples":
        """The rows of `path` as they are, with no gap bridged. The caller shows their notes.

        Without --column, the first word of `prefer` that just one column's name holds picks it.
        """
        from demand_dispatch.reading import read_samples

        return read_samples(path, **asdict(self), prefer=prefer)

    def refuse_without_file(self, file_flag: str) -> None:
        """Refuse flags that would be ignored because the signal is generated."""
        from demand_dispatch.library.series import refuse_without_file

        refuse_without_file(self.keywords(), f"{file_flag} FILE")


@dataclass(frozen=True)
class BrokerFlags:
    """Which MQTT broker to use, and how to log in to it."""

    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Your own MQTT broker.")
    ] = None
    username: Annotated[
        str | None, typer.Option(metavar="NAME", help="The user name for that broker.")
    ] = None
    password: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            help=f"Its password. Others can see a command line: prefer {PASSWORD_VARIABLE} in "
            "the environment, or --password-file.",
        ),
    ] = field(default=None, repr=False)
    password_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A file whose first line is the password.")
    ] = None
    tls: Annotated[
        bool, typer.Option("--tls", help="Use TLS, and verify the broker's certificate.")
    ] = False
    ca_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Trust these PEM certificates only. Implies --tls."),
    ] = None

    def address(self) -> "BrokerAddress | None":
        """The user's broker, or None if they named none."""
        from demand_dispatch.library.brokers import broker_address

        return broker_address(**asdict(self))

    def own_or_embedded(self) -> AbstractContextManager["BrokerAddress"]:
        """The user's broker, or else one on loopback that lasts as long as the `with` block."""
        from gateway.mqtt.broker import embedded_broker

        address = self.address()
        return embedded_broker() if address is None else nullcontext(address)
