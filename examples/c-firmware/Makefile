# Builds the firmware. MODELS is the folder that romc wrote to, and the firmware goes there too.
MODELS ?= generated
TARGET = thumbv7em-none-eabihf

CC = arm-none-eabi-gcc
CFLAGS = -std=c99 -O2 -Wall -Wextra -Werror -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16
# With semihosting, printf and exit reach the emulator.
LDFLAGS = -T board.ld --specs=rdimon.specs -Wl,-z,noexecstack

# romc prints these lines for each model.
CPPFLAGS += -I"$(MODELS)/battery/c"
LDLIBS += "$(MODELS)/battery/c/lib/$(TARGET)/libbattery.a" -Wl,--gc-sections
CPPFLAGS += -I"$(MODELS)/bar/c"
LDLIBS += "$(MODELS)/bar/c/lib/$(TARGET)/libbar.a" -Wl,--gc-sections

.PHONY: firmware
firmware:
	$(CC) $(CFLAGS) $(CPPFLAGS) $(LDFLAGS) main.c start.c $(LDLIBS) -lm -o "$(MODELS)/firmware.elf"
