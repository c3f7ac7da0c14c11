"""Options of the subcommands that connect to a broker. Pass them to `Broker.from_url` in this order."""

from pathlib import Path
from typing import Annotated, Literal

import typer

_PANEL = "Broker security"

MqttVersionOption = Annotated[Literal["5", "3.1.1"], typer.Option(envvar="TWIN_MQTT_VERSION", help="The protocol.")]
PasswordFile = Annotated[
    Path | None,
    typer.Option(
        envvar="TWIN_PASSWORD_FILE",
        help="Holds the password of the user in the broker URL. Or set TWIN_BROKER_PASSWORD.",
        rich_help_panel=_PANEL,
    ),
]
CaFile = Annotated[
    Path | None,
    typer.Option(
        envvar="TWIN_CA_FILE", help="Verify the broker with this CA, not the system's.", rich_help_panel=_PANEL
    ),
]
CertFile = Annotated[
    Path | None, typer.Option(envvar="TWIN_CERT_FILE", help="A client certificate, PEM.", rich_help_panel=_PANEL)
]
KeyFile = Annotated[
    Path | None, typer.Option(envvar="TWIN_KEY_FILE", help="The certificate's key, PEM.", rich_help_panel=_PANEL)
]
