"""The class is kept through every kind of device, whatever header it shows the hooks.

  peer ==== ppp0  a  dev ~~~~ dev  b      over eth0, 203.0.113.1 to .2 and 2001:db8::1 to ::2
"""
import fcntl
import select
import socket
import struct
import subprocess

import pytest

from harness.packets import ETH_P_ALL, classes_of, entries_of, entry, tap, udp
from harness.peer import MPLS
from harness.pppd import routes
from harness.waiting import PATIENCE, until

DATAGRAM = udp("192.0.2.2", "198.51.100.1", b"probe")
TUNSETIFF, IFF_TUN = 0x400454CA, 1
DEVICES = {
    "gre": "type gre local {own} remote {far}",
    "gre with a key": "type gre local {own} remote {far} key 7 csum",
    "multipoint gre": "type gre local {own}",
    "ip6gre": "type ip6gre local {own6} remote {far6}",
    "ipip": "type ipip local {own} remote {far} mode any",
    "sit": "type sit local {own} remote {far} mode any",
    "vlan": "link eth0 type vlan id 7",
    "vxlan": "type vxlan id 7 remote {far} dstport 4789",
    "bridge": "type bridge",
    "bond": "type bond",
}


def labelled(label, kind):
    return entry(label, tc=kind) + entry(999, tc=2, bottom=True) + DATAGRAM


@pytest.fixture
def peer(net, a, b):
    net.ethernet(a, b)
    for n, host in enumerate((a, b), 1):
        host.ip(f"address add 203.0.113.{n}/24 dev eth0", f"address add 2001:db8::{n}/64 dev eth0")
    return net.opened(a, "mpls-keep-tc", *routes("400 as 401"))[1]


def assert_kept(frame, label):
    assert classes_of(frame) == [(label, 5), (999, 2)] and entries_of(frame)[1] == DATAGRAM


@pytest.mark.parametrize("kind", DEVICES)
def test_a_swap_onto_and_off_each_device(net, a, b, peer, kind):
    for host, own, far in ((a, 1, 2), (b, 2, 1)):
        host.ip("link add dev0 " + DEVICES[kind].format(
            own=f"203.0.113.{own}", far=f"203.0.113.{far}", own6=f"2001:db8::{own}",
            far6=f"2001:db8::{far}"))
        if kind in ("bridge", "bond"):
            host.ip("link set eth0 down", "link set eth0 master dev0", "link set eth0 up")
        host.ip("link set dev0 up", f"address add 10.9.0.{own}/24 dev dev0")
        if kind == "multipoint gre":
            host.ip(f"neighbour add 10.9.0.{far} lladdr 203.0.113.{far} dev dev0")
    until(lambda: a.pings("10.9.0.2", wait=1), "the devices to carry IP")
    a.set("mpls/conf/dev0/input", 1)
    a.label_route("300 as 301 via inet 10.9.0.2 dev dev0")
    arrivals = tap(b, "dev0")
    peer.send_raw(MPLS, labelled(300, 5))
    assert_kept(arrivals.recv(2000), 301)

    # b pushes with a class of 0, and tc marks it.
    b.ip("route add 198.51.100.1 encap mpls 400/999 via 10.9.0.1 dev dev0")
    b.run("tc", "-batch", "-", input="qdisc add dev dev0 clsact\nfilter add dev dev0 egress "
          "protocol mpls_uc matchall action pedit munge offset 2 u8 set 0x0a\n")
    b.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"back", ("198.51.100.1", 9))
    assert classes_of(peer.receive_raw(MPLS)) == [(401, 5), (999, 0)]


def test_tun(a, peer):
    subprocess.check_call(["modprobe", "tun"])
    with a:
        tun = open("/dev/net/tun", "r+b", 0)
    with tun:
        fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", b"dev0", IFF_TUN))
        a.set("ipv6/conf/dev0/disable_ipv6", 1)
        a.ip("link set dev0 up")
        a.set("mpls/conf/dev0/input", 1)
        a.label_route("300 as 301 dev dev0")
        tun.write(b"\0\0\x88\x47" + labelled(400, 5))
        assert_kept(peer.receive_raw(MPLS), 401)
        peer.send_raw(MPLS, labelled(300, 5))
        assert select.select([tun], [], [], PATIENCE)[0]
        assert_kept(tun.read(2000)[4:], 301)


def test_wireguard(a, peer):
    """It carries no labels, so the packet is seen as it enters the device."""
    a.ip("link add dev0 up type wireguard")
    a.label_route("300 as 301 dev dev0")
    leaving = tap(a, "dev0", ETH_P_ALL)
    peer.send_raw(MPLS, labelled(300, 5))
    assert_kept(leaving.recv(2000), 301)
