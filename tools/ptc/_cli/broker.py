"""`ptc broker`"""

import asyncio
import logging
from typing import Annotated

import typer

from ptc._cli.common import serve


def broker(
    port: Annotated[int, typer.Option(min=0, max=65535, help="The TCP port; 0 takes any.")] = 1883,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
) -> None:
    """Run the embedded MQTT broker."""
    from ptc._broker import embedded_broker

    async def service() -> None:
        async with embedded_broker(port, host) as bound:
            logging.info("Broker listening at mqtt://%s:%d", host, bound)
            await asyncio.Event().wait()

    serve(service())
