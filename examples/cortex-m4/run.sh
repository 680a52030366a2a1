#!/usr/bin/env bash
# Builds three firmwares, a control loop, a digital twin and a battery cell, runs them under QEMU, and
# judges them.
#
# It needs qemu-system-arm, and either `rustup target add thumbv7em-none-eabihf` or Debian's
# rustc-web, cargo-web and rust-web-src, from which it builds `core` itself.
set -euo pipefail
cd "$(dirname "$0")"
target=thumbv7em-none-eabihf
built=target/$target/release

sysroot=$(rustc --print sysroot)
missing() {
    echo "error: $1 is missing. Install it with: $2" >&2
    exit 1
}
[ -d "$sysroot/lib/rustlib/$target" ] || [ -x /usr/bin/rustc ] ||
    missing "Rust's target $target" "rustup target add $target"
command -v qemu-system-arm >/dev/null || missing QEMU "apt install qemu-system-arm"

romc() { cargo run --quiet --manifest-path ../../Cargo.toml -p compiler -- "$@"; }
romc battery --modes 8 --projection galerkin --precision f32 --out models
romc burgers --eps-pod 1e-3 --precision f32 --solver fixed --out models
romc newman --precision f32 --name newman_f32 --out models
romc reactor --modes 3 --bases 3 --precision f32 --solver lean --checks off --out models
romc ../../benches/peers/rod.ron --modes 6 --precision f32 --checks off --out models
romc ../../tests/problems/kinks.ron --modes 3 --bases 2 --precision f32 --checks off --out models

cross() {
    local flags="-C link-arg=-Tlink.x -L ." command=$1
    shift
    if [ -d "$sysroot/lib/rustlib/$target" ]; then
        RUSTFLAGS=$flags cargo "$command" --quiet --release --target $target "$@"
    else
        local linker=("$sysroot"/lib/rustlib/*/bin/rust-lld)
        RUSTFLAGS="$flags -C linker=${linker[0]}" RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 \
            /usr/bin/cargo "$command" --quiet --release --target $target -Zbuild-std=core "$@"
    fi
}

if refusal=$(cross build --bin no_panic --features panic 2>&1) || [[ $refusal != *a_panic_is_reachable* ]]; then
    echo "error: the link check did not report a deliberate panic: $refusal" >&2
    exit 1
fi
cross build --bin no_panic --bin firmware --bin twin --bin cell
if nm $built/{firmware,twin,cell} | grep -E '__aeabi_d|df[23]$'; then
    echo "error: a firmware holds f64 arithmetic" >&2
    exit 1
fi

# Runs a firmware, with any further arguments for QEMU, and gives its report to a judge.
try() {
    local firmware=$built/$1 judge=$2 text data bss
    shift 2
    read -r text data bss _ < <(size "$firmware" | tail -n 1)
    timeout 120 qemu-system-arm -machine mps2-an386 -cpu cortex-m4 -icount shift=7 -display none -monitor none \
        -serial none -semihosting-config enable=on,target=native -kernel "$firmware" "$@" > target/report.txt
    cargo run --quiet --release --bin "$judge" -- $((text + data)) $((data + bss)) < target/report.txt
}
try firmware host

cargo run --quiet --manifest-path ../../Cargo.toml -p battery-truth > target/truth.csv
cargo run --quiet --release --bin twin_host -- record
try twin twin_host -device loader,file=target/recording.bin,addr=0x20100000,force-raw=on

cargo run --quiet --release --bin cell_host -- record > target/cycle.csv
romc simulate newman charge=0.8 --signals target/cycle.csv > target/cell.csv
try cell cell_host
