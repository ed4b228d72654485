"""What a label switch must do with one packet, from the text of RFC 3032 and RFC 4182."""
from typing import NamedTuple

IPV4_NULL, ALERT, IPV6_NULL = 0, 1, 2
ERROR_TTL = 255


class Exit(NamedTuple):
    interface: str
    mtu: int


class Route(NamedTuple):
    """Of a label or a prefix. With no exit, the packet stays on this host."""
    exit: Exit = None
    pushes: tuple = ()
    vrf: str = "main"


class Packet(NamedTuple):
    labels: tuple
    ttl: int  # of the top label; section 2.4.2 gives the others no significance
    version: int
    destination: str  # a key of the IP routes
    ip_ttl: int
    size: int  # of the datagram
    may_fragment: bool  # IPv4 without DF, or IPv6 with a fragment header


class Outcome(NamedTuple):
    what: str
    interface: str = None
    labels: tuple = ()
    ttl: int = None  # of the top label
    ip_ttl: int = None  # None for an error
    size: int = None  # of the datagram, or the MTU in an error


class Switch(NamedTuple):
    label_routes: dict
    ip_routes: dict  # by VRF and destination
    way_back: dict  # the interface that leads to the source, by VRF
    propagates: bool  # false where the administration prefers it so (section 2.4.3)

    def handle(self, packet):
        """None if the packet is discarded in silence."""
        if not packet.labels:
            return self.route(packet, "main")
        labels, alert = packet.labels, ()
        while True:
            top, labels = labels[0], labels[1:]
            if top == ALERT:  # section 2.1
                alert = (ALERT,)
                continue
            route = Route() if top in (IPV4_NULL, IPV6_NULL) else self.label_routes[top]
            if route.exit:
                return self.switch(packet, route, labels, alert)
            if not labels:
                return self.pop_last(packet, top, route.vrf)
            if route.vrf != "main":
                return None  # a VRF has no labels

    def switch(self, packet, route, beneath, alert):
        ttl = max(packet.ttl - 1, 0)  # section 2.4.1
        labels = route.pushes + beneath
        labels = labels and alert + labels

        def error(what, mtu=None):
            if beneath:  # section 2.3.2; the error is then switched like any packet
                return Outcome(what, route.exit.interface, labels, ERROR_TTL - 1, size=mtu)
            return Outcome(what, self.way_back["main"], size=mtu)
        if ttl == 0:  # section 2.4.2
            return error("time exceeded")
        if not labels:  # section 2.4.3
            packet = packet._replace(ip_ttl=ttl if self.propagates else packet.ip_ttl - 1)
        return transmit(packet, route.exit, labels, ttl, error)

    def pop_last(self, packet, label, vrf):
        """The pop and IP's forwarding are one hop, so IP takes the step."""
        if packet.ttl == 0:
            return Outcome("time exceeded", self.way_back[vrf])
        if (label, packet.version) in ((IPV4_NULL, 6), (IPV6_NULL, 4)):  # RFC 4182 section 2
            return None
        if self.propagates or packet.ttl == 1:  # section 2.4.2: it may not go on unlabelled
            packet = packet._replace(ip_ttl=packet.ttl)
        return self.route(packet, vrf)

    def route(self, packet, vrf):
        def error(what, mtu=None):
            return Outcome(what, self.way_back[vrf], size=mtu)
        route = self.ip_routes[vrf, packet.destination]
        if not route.exit:
            return Outcome("delivered", ip_ttl=packet.ip_ttl, size=packet.size)
        if packet.ip_ttl <= 1:
            return error("time exceeded")
        packet = packet._replace(ip_ttl=packet.ip_ttl - 1)
        ttl = packet.ip_ttl if self.propagates else 255  # section 2.4.3
        return transmit(packet, route.exit, route.pushes, ttl, error)


def transmit(packet, exit, labels, ttl, error):
    """Sections 3.3 to 3.5."""
    room = exit.mtu - 4 * len(labels)
    sent = Outcome("sent", exit.interface, labels, ttl if labels else None, packet.ip_ttl,
                   packet.size)
    if packet.size <= room:
        return sent
    if packet.may_fragment and (packet.version == 4 or packet.size <= 1280):
        return sent._replace(what="fragmented")
    return error("too big", room)
