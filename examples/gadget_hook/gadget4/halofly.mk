# Adds the hook to the build when Config.sh holds HALOFLY.
# SPDX-License-Identifier: BSD-3-Clause

ifneq ($(filter HALOFLY,$(CONFIGVARS)),)

HALOFLY_COMMAND ?= halofly
ifndef HALOFLY_LIBS
HALOFLY_CFLAGS := $(shell $(HALOFLY_COMMAND) config --cflags)
HALOFLY_LIBS := $(shell $(HALOFLY_COMMAND) config --libs)
endif
ifeq ($(HALOFLY_LIBS),)
$(error cannot run "$(HALOFLY_COMMAND) config"; put halofly on the PATH, or set HALOFLY_COMMAND)
endif

SUBDIRS += halofly
OBJS += halofly/halofly_hook.o
INCL += halofly/halofly_hook.h halofly/halofly_input.h

# Set per target, because the global lists are assigned afresh later on.
$(BUILD_DIR)/halofly/halofly_hook.o: CFLAGS += $(HALOFLY_CFLAGS)
$(EXEC): LIBS += $(HALOFLY_LIBS)

endif
