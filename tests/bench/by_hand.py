"""What people do without the plugin: a script that runs sysctl and ip -batch."""


def commands(net, lines):
    """Shell lines that add these routes, of which each names its device."""
    text = []
    for flag, is_label in (("-M", True), ("-4", False)):
        chosen = [line for line in lines if line.split()[0].isdigit() == is_label]
        if chosen:
            batch = net.file("".join(f"route add {line}\n" for line in chosen))
            text.append(f"ip {flag} -batch {batch}")
    return text


def up_script(net, lines, path=None):
    highest = max((int(line.split()[0]) for line in lines if line.split()[0].isdigit()), default=15)
    return net.script("\n".join([
        "PATH=/usr/sbin:/usr/bin:/sbin:/bin",
        f"sysctl -qw net.mpls.platform_labels={highest + 1} net.mpls.conf.ppp0.input=1"
        " net.mpls.conf.lo.input=1", *commands(net, lines)]), path)


def down_script(net, label_routes):
    """An ip-down that moves these labels to the routes given."""
    batch = net.file("".join(f"route replace {line}\n" for line in label_routes))
    return net.script(f"PATH=/usr/sbin:/usr/bin:/sbin:/bin\nip -M -batch {batch}",
                      "/etc/ppp/ip-down")
