"""Debian's FRR, with an example's HOST.conf."""
import shutil


def run_directory(net, host):
    """It has the sockets that vtysh needs."""
    return net.directory / f"frr-{host.name}"


def start_one(net, host, example, names):
    """Each router's FRR sees its own /run/frr and /etc/frr."""
    run, etc = run_directory(net, host), net.path("etc")
    for directory in (run, etc):
        directory.mkdir()
        shutil.chown(directory, "frr", "frr")
    shutil.copy(example / f"{host.name}.conf", etc / "frr.conf")
    (etc / "vtysh.conf").touch()
    daemons = "\n".join(f"/usr/lib/frr/{name} -d -P 0 --log file:{run}/{name}.log"
                        for name in ("zebra", *names))
    script = net.script(f"""set -e
        mkdir -p /run/frr
        mount --bind {run} /run/frr
        mount --bind {etc} /etc/frr
        mount -t tmpfs tmpfs /var/tmp
        [ ! -d /var/lib/frr ] || mount -t tmpfs -o uid=frr tmpfs /var/lib/frr
        [ ! -x /usr/lib/frr/mgmtd ] || /usr/lib/frr/mgmtd -d -P 0
        {daemons}
        vtysh -b""")
    with net.path(f"{host.name}-frr.log").open("w") as log:
        return host.start("unshare", "--mount", script, stdout=log, stderr=log)


def start_frr(net, hosts, example, *daemons):
    for starting in [start_one(net, host, example, daemons) for host in hosts]:
        assert starting.wait(120) == 0
