"""`chiphost ports`."""

import typer

app = typer.Typer()


@app.command()
def ports() -> None:
    """List this PC's serial ports, without opening any."""
    from serial.tools import list_ports

    from chiphost.cli import common

    found = sorted(list_ports.comports())
    if not found:
        common.tell("No serial port was found. Check the board's cable and its USB driver.")
        return
    common.print_table(
        {
            "port": [port.device for port in found],
            "USB ID": [f"{port.vid:04x}:{port.pid:04x}" if port.vid else "-" for port in found],
            "serial number": [port.serial_number or "-" for port in found],
            "description": [port.description for port in found],
        }
    )
