"""Debian's FreeRADIUS, with its own configuration but for the files of examples/radius."""
import os
from pathlib import Path

from .pppd import Log

EXAMPLE = Path(os.environ["MPLSCP_SOURCE"], "examples/radius")


def start_radius(net, host, more_users=""):
    """It listens on the host's loopback, for as long as the host lives."""
    client = Path("/etc/ppp/radius")
    for file in EXAMPLE.iterdir():
        net.install(file, client)
    (client / "port-id-map").touch()
    users = net.file((EXAMPLE / "users").read_text() + "\n" + more_users)
    log = Log(net.path("radius.log"))
    with log.path.open("w") as out:
        host.start("unshare", "--mount", "sh", "-ec", f"""
            mount --bind {users} /etc/freeradius/3.0/mods-config/files/authorize
            mount --bind {client}/clients.conf /etc/freeradius/3.0/clients.conf
            mount -t tmpfs -o mode=777 tmpfs /var/log/freeradius
            exec freeradius -f -s -l stdout""", stdout=out, stderr=out)
    log.expect("Ready to process requests", patience=120)
