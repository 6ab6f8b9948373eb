# Everything is built with the release profile: HiGHS takes minutes to compile, once per profile.
CARGO_FLAGS = --release --locked
# One set of features for every test, so that nothing is compiled twice.
TEST_FLAGS = $(CARGO_FLAGS) --features mpi
# The browser tests check accessibility with it.
AXE = console/node_modules/axe-core/axe.min.js

.PHONY: demo test test-deb bench bench-ranks soak fuzz deb check-packages

demo:
	@scripts/install-packages build
	cargo run $(CARGO_FLAGS) -- demo

test: $(AXE)
	@scripts/install-packages build test mpi
	cargo test $(TEST_FLAGS)

$(AXE): console/package-lock.json
	@scripts/install-packages lint
	cd console && npm ci --no-audit --no-fund
	@touch $@

# Installs, runs, upgrades and purges the Debian package in a throwaway copy of this system. Needs Debian, and root.
test-deb:
	@scripts/install-packages build test mpi deb
	cargo test $(TEST_FLAGS) --test product -- --ignored package::

# ARGS may be "SITE SCENARIOS", --full, --quick, --scale, --fleets or --operation. DATA is a folder with the manual's named days.
DATA ?= $(if $(wildcard ../shared/fleet-cases),../shared)
bench:
	@scripts/install-packages build
	cargo bench --locked --features bench --bench ratios -- $(if $(DATA),--data $(DATA)) $(ARGS)

# F on one MPI rank and on two. ARGS may be "SITE SCENARIOS".
bench-ranks:
	@scripts/install-packages build mpi
	cargo build $(CARGO_FLAGS) --features mpi
	scripts/bench-ranks $(ARGS)

# The long runs: the gaps of 500 random days, a million histories of the engine, 200 rounds of kills and cuts, and a disk
# that fails at every write in turn.
soak:
	@scripts/install-packages build test mpi
	cargo test $(TEST_FLAGS) --lib -- --ignored --nocapture survey
	PDSR_TEST_EFFORT=100 cargo test $(TEST_FLAGS) --lib -- --nocapture simulation
	PDSR_TEST_EFFORT=20 cargo test $(TEST_FLAGS) --test product -- --nocapture faults::kills faults::a_disk

# ARGS is the number of seconds for each parser.
fuzz:
	@scripts/install-packages build
	@scripts/install-packages fuzz
	scripts/fuzz $(ARGS)

deb:
	@scripts/install-packages build deb
	cargo build $(CARGO_FLAGS)
	scripts/build-deb

# Runs the demo from a git install and from the crate archive, outside the checkout.
check-packages:
	@scripts/install-packages build
	scripts/check-packages
