nobase_dist_doc_DATA += \
	examples/chap-secrets \
	examples/frr/README.md \
	examples/frr/ldp \
	examples/frr/prepare \
	examples/frr/r1.conf \
	examples/frr/r2.conf \
	examples/frr/r3.conf \
	examples/peers/dial-up \
	examples/peers/null-modem-a \
	examples/peers/null-modem-b \
	examples/peers/pppoe-client \
	examples/peers/pppoe-server \
	examples/pppoe-client.routes \
	examples/radius/README.md \
	examples/radius/clients.conf \
	examples/radius/dictionary \
	examples/radius/pppoe-radius \
	examples/radius/radiusclient.conf \
	examples/radius/servers \
	examples/radius/users \
	examples/voice/README.md \
	examples/voice/queue \
	examples/voice/voice \
	examples/vrf/README.md \
	examples/vrf/east \
	examples/vrf/prepare \
	examples/vrf/west
