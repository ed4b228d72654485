"""What mpls-echo costs the packets that are no echo requests."""
from report import in_turn, ratio
from throughput import linked


def cost_of_echo():
    speeds = in_turn(5, without=linked("PPPoE", ()), echo=linked("PPPoE", ("mpls-echo",)))
    ratio("PPPoE: with mpls-echo / without", speeds["echo"], speeds["without"], "Mbit/s",
          at_least=0.99)
