nobase_dist_doc_DATA += \
	docs/architecture.md \
	docs/conformance.md \
	docs/performance.md \
	docs/testing.md \
	docs/troubleshooting.md \
	docs/upgrading.md \
	docs/vendors.md
