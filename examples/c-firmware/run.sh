#!/usr/bin/env bash
# Builds a firmware in C with two models and a filter, and runs it under QEMU.
set -euo pipefail
cd "$(dirname "$0")"
models=$(cd ../.. && pwd)/target/examples/c-firmware
target=thumbv7em-none-eabihf

for tool in arm-none-eabi-gcc qemu-system-arm make; do
    if ! command -v $tool >/dev/null; then
        echo "error: $tool is missing. Install all that is needed with:" >&2
        echo "apt install gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm make" >&2
        exit 1
    fi
done

romc() { cargo run --quiet -p compiler -- "$@" --precision f32 --c-api --target $target --out "$models"; }
romc battery --modes 8 --projection galerkin --name battery
romc bar.ron --name bar
make MODELS="$models"

# An archive has all of its header's functions, and keeps the panic handler only if one can reach it.
symbols=$(arm-none-eabi-nm "$models"/*/c/lib/$target/*.a)
if [[ $symbols == *rust_begin_unwind* || $symbols != *bar_galerkin_step* ]]; then
    echo "error: a panic is reachable" >&2
    exit 1
fi
arm-none-eabi-size "$models/firmware.elf"
timeout 120 qemu-system-arm -machine mps2-an386 -display none -monitor none -serial none \
    -semihosting-config enable=on,target=native -kernel "$models/firmware.elf"
