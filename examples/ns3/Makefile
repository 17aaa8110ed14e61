# Programs go to $(OUT).
OUT ?= ../../target/ns3
SDK = ../../sdk/c
CXXFLAGS ?= -O2
MODULES = core network point-to-point
# The headers of ns-3.44 need C++20, and those of 3.37 do not compile with it.
STANDARD := $(shell $(CXX) -std=c++20 $(CXXFLAGS) -fsyntax-only -include ns3/core-module.h \
	-x c++ /dev/null 2>/dev/null && echo c++20 || echo c++17)

all: $(OUT)/queue $(OUT)/echo
tests: $(OUT)/probe
.PHONY: all tests

$(OUT)/echo: MODULES += internet applications flow-monitor
$(OUT)/probe: MODULES = core network

VPATH = tests
$(OUT)/%: %.cc $(SDK)/statmc.h $(SDK)/statmc_ns3.hpp
	@mkdir -p $(OUT)
	$(CXX) -std=$(STANDARD) $(CXXFLAGS) -I$(SDK) $< -o $@ $(MODULES:%=-lns3-%)
